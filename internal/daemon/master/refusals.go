package master

import (
	"context"
	"strings"

	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/proto"
)

// refusef returns a refusal that no retry mends.
func refusef(format string, args ...any) error {
	return status.Errorf(codes.FailedPrecondition, format, args...)
}

// refuseUnknownFields is the interceptor that keeps a later release's option from being ignored.
func refuseUnknownFields(ctx context.Context, request any, info *grpc.UnaryServerInfo, handle grpc.UnaryHandler) (any, error) {
	if strings.HasPrefix(info.FullMethod, clientMethods) && len(request.(proto.Message).ProtoReflect().GetUnknown()) > 0 {
		return nil, status.Error(codes.InvalidArgument, "the request has a field that this master does not know: leave it out, or upgrade the masters")
	}
	return handle(ctx, request)
}

// checkCluster refuses a caller that belongs to another cluster.
func (m *master) checkCluster(theirs string) error {
	if m.clusterMap.IsForeign(theirs) {
		return refusef("the master at %s runs cluster %q, not %.64q: check --master", m.self, m.clusterMap.Cluster(), theirs)
	}
	return nil
}

// checkServersCluster is checkCluster for a server, which a refusal stops for good. A master
// on probation may yet turn out to belong to that server's cluster, so it lets the server try again.
func (m *master) checkServersCluster(theirs string) error {
	err := m.checkCluster(theirs)
	if err != nil && m.group.OnProbation() {
		return status.Error(codes.Unavailable, status.Convert(err).Message())
	}
	return err
}
