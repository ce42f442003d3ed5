package master

import (
	"context"
	"crypto/tls"
	"fmt"
	"net"

	"github.com/catenastore/catena/api"
	"github.com/catenastore/catena/internal/daemon/access"
	"github.com/catenastore/catena/internal/peerpb"
	"github.com/catenastore/catena/internal/transport/security"
)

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

// acceptRaft secures a Raft connection after its preface. With no identity it is left as it is.
func acceptRaft(ctx context.Context, conn net.Conn, id *security.Identity) (net.Conn, error) {
	if id == nil {
		return conn, nil
	}
	secured := tls.Server(conn, access.ServerConfig(id))
	if err := secured.HandshakeContext(ctx); err != nil {
		return nil, err
	}
	role, err := access.PeerRole(secured.ConnectionState())
	if err == nil && role != security.Node {
		err = fmt.Errorf("the role %s cannot take part in Raft", role)
	}
	if err != nil {
		return nil, err
	}
	return access.UntilExpiry(secured), nil
}

// openRaft is the caller's half of acceptRaft.
func openRaft(ctx context.Context, conn net.Conn, id *security.Identity) (net.Conn, error) {
	if id == nil {
		return conn, nil
	}
	secured := tls.Client(conn, id.ClientConfig())
	return abrupt{secured}, secured.HandshakeContext(ctx)
}

// abrupt closes with no farewell, which could wait for seconds on a paused master.
type abrupt struct{ *tls.Conn }

func (c abrupt) Close() error { return c.NetConn().Close() }
