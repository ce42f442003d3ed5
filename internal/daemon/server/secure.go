package server

import (
	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/catenastore/catena/api"
	"github.com/catenastore/catena/internal/daemon/access"
	"github.com/catenastore/catena/internal/daemon/gateway"
	"github.com/catenastore/catena/internal/peerpb"
	"github.com/catenastore/catena/internal/transport/security"
	"github.com/catenastore/catena/internal/transport/wire"
)

// policy says who may call what on a server that has an identity.
var policy = gateway.Policy(access.Policy{
	api.Store_Exchange_FullMethodName: security.Read, // guardExchange looks at each request
	api.Store_Audit_FullMethodName:    security.Read,
	api.Store_Snapshot_FullMethodName: security.Read,
	peerpb.Peer_Link_FullMethodName:   security.Node,
})

// dialFunc returns a connection to a master or another server, which connects on first use.
type dialFunc func(address string) (*grpc.ClientConn, error)

func (c *Config) dial(address string) (*grpc.ClientConn, error) {
	return wire.Dial(address, c.Identity.DialOptions()...)
}

// newRPCServer has every service of a server, behind the policy.
func (s *server) newRPCServer(front *gateway.Gateway) *grpc.Server {
	options := access.ServerOptions(s.Identity, policy)
	if s.Identity != nil {
		options = append(options, grpc.ChainStreamInterceptor(guardExchange))
	}
	rpc := front.NewServer(options...)
	api.RegisterStoreServer(rpc, &storeService{core: s.core, exchanges: s.exchanges, scrubber: s.scrubber, snapshots: s.snapshots})
	peerpb.RegisterPeerServer(rpc, s.peers)
	return rpc
}

// guardExchange holds a caller with the role read to queries.
func guardExchange(service any, stream grpc.ServerStream, info *grpc.StreamServerInfo, handle grpc.StreamHandler) error {
	role, err := access.CallerRole(stream.Context())
	if err != nil {
		return err
	}
	if info.FullMethod == api.Store_Exchange_FullMethodName && !role.Allows(security.Write) {
		stream = readerStream{stream}
	}
	return handle(service, stream)
}

// readerStream ends at the first batch with an update, of which it passes on nothing.
type readerStream struct{ grpc.ServerStream }

func (s readerStream) RecvMsg(message any) error {
	if err := s.ServerStream.RecvMsg(message); err != nil {
		return err
	}
	return restrictToReader(message.(*api.RequestBatch))
}

// restrictToReader lists what a reader may do, so that a new operation starts out refused.
func restrictToReader(batch *api.RequestBatch) error {
	for i, r := range batch.Requests {
		switch r.Op {
		case api.Op_OP_GET, api.Op_OP_STAT, api.Op_OP_LIST, api.Op_OP_DIGEST, api.Op_OP_GET_PART, api.Op_OP_STAT_PART, api.Op_OP_STAT_UPLOAD:
		case api.Op_OP_CHECK:
			// It changes no object, and a repeat is harmless. With a number or a name it would
			// enter the ledger, where it could pass for the first try of a writer's update.
			batch.Requests[i] = &api.Request{Tag: r.Tag, Op: r.Op, Volume: r.Volume}
		default:
			return status.Error(codes.PermissionDenied, "an update needs a certificate with the role write, and this one has read")
		}
	}
	return nil
}
