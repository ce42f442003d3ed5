package master

import (
	"context"
	"strings"
	"time"

	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/metadata"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/reflect/protoreflect"
	"google.golang.org/protobuf/reflect/protoregistry"

	"github.com/catenastore/catena/internal/daemon/master/peers"
	"github.com/catenastore/catena/internal/daemon/master/quorum"
)

const (
	// clientMethods starts the name of every method in package api.
	clientMethods = "/catena.v1."
	// forwardedKey marks a call that a follower has passed on, so that it goes no further.
	forwardedKey = "catena-forwarded"
	// forwardTimeout frees a caller from a leader that has stopped answering.
	forwardTimeout = 2 * time.Second
)

// forwarder passes the calls that clients make to a follower on to the leader.
type forwarder struct {
	self   string
	group  *quorum.Group
	client *peers.Client
}

// intercept is a grpc.UnaryServerInterceptor.
func (f forwarder) intercept(ctx context.Context, request any, info *grpc.UnaryServerInfo, handle grpc.UnaryHandler) (any, error) {
	leader := f.group.Leader()
	forwarded := len(metadata.ValueFromIncomingContext(ctx, forwardedKey)) > 0
	if !strings.HasPrefix(info.FullMethod, clientMethods) || leader == "" || leader == f.self || forwarded {
		return handle(ctx, request)
	}
	reply, err := emptyReply(info.FullMethod)
	if err != nil {
		return nil, err
	}
	conn, err := f.client.Conn(leader)
	if err != nil {
		return nil, err
	}
	ctx, cancel := context.WithTimeout(metadata.AppendToOutgoingContext(ctx, forwardedKey, "1"), forwardTimeout)
	defer cancel()
	err = conn.Invoke(ctx, info.FullMethod, request, reply)
	if code := status.Code(err); code == codes.Unavailable || code == codes.DeadlineExceeded || code == codes.Canceled {
		return nil, status.Errorf(codes.Unavailable, "no answer from the leader at %s: %s", leader, status.Convert(err).Message())
	}
	return reply, err
}

// emptyReply takes a name such as /catena.v1.Master/Status.
func emptyReply(method string) (proto.Message, error) {
	found, err := protoregistry.GlobalFiles.FindDescriptorByName(protoreflect.FullName(strings.ReplaceAll(method[1:], "/", ".")))
	if err != nil {
		return nil, err
	}
	kind, err := protoregistry.GlobalTypes.FindMessageByName(found.(protoreflect.MethodDescriptor).Output().FullName())
	if err != nil {
		return nil, err
	}
	return kind.New().Interface(), nil
}
