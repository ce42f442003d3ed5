package master

import (
	"google.golang.org/grpc"

	"github.com/catenastore/catena/api"
	"github.com/catenastore/catena/internal/daemon/access"
	"github.com/catenastore/catena/internal/daemon/serve"
	"github.com/catenastore/catena/internal/peerpb"
	"github.com/catenastore/catena/internal/transport/security"
)

// maxRequestBytes has room for a heartbeat with two reports on each of the most volumes.
const maxRequestBytes = 8 << 20

// policy says who may call what on a master that has an identity.
var policy = access.Policy{
	api.Master_Watch_FullMethodName:        security.Read,
	api.Master_Status_FullMethodName:       security.Read,
	api.Masters_List_FullMethodName:        security.Read,
	api.Master_Recover_FullMethodName:      security.Admin,
	api.Master_Drain_FullMethodName:        security.Admin,
	api.Master_RemoveServer_FullMethodName: security.Admin,
	api.Master_Configure_FullMethodName:    security.Admin,
	api.Masters_Add_FullMethodName:         security.Admin,
	api.Masters_Remove_FullMethodName:      security.Admin,
	peerpb.Control_Register_FullMethodName: security.Node,
	peerpb.Control_Pulse_FullMethodName:    security.Node,
	peerpb.Control_Leave_FullMethodName:    security.Node,
	peerpb.Quorum_Survey_FullMethodName:    security.Node,
}

// clientService serves api.Master. A follower gets only the calls that it could not forward.
type clientService struct {
	api.UnimplementedMasterServer
	*master
}

// controlService serves the servers, while this master leads.
type controlService struct {
	peerpb.UnimplementedControlServer
	*master
}

// newServer has every service of a master, behind the policy.
func (m *master) newServer() *grpc.Server {
	forwarder := forwarder{self: m.self, group: m.group, client: m.client}
	// A call is authorised before it is forwarded, since the leader sees only this master's role.
	server := serve.NewServer(append(access.ServerOptions(m.config.Identity, policy),
		grpc.MaxRecvMsgSize(maxRequestBytes), grpc.ChainUnaryInterceptor(forwarder.intercept, refuseUnknownFields))...)
	api.RegisterMasterServer(server, &clientService{master: m})
	peerpb.RegisterControlServer(server, &controlService{master: m})
	m.group.RegisterServices(server)
	return server
}
