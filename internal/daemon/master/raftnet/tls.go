package raftnet

import (
	"context"
	"crypto/tls"
	"fmt"
	"net"

	"github.com/catenastore/catena/internal/daemon/access"
	"github.com/catenastore/catena/internal/transport/security"
)

// secureIncoming secures a Raft connection after its preface. With no identity it is left as it is.
func secureIncoming(ctx context.Context, conn net.Conn, id *security.Identity) (net.Conn, error) {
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

// secureOutgoing is the caller's half of secureIncoming.
func secureOutgoing(ctx context.Context, conn net.Conn, id *security.Identity) (net.Conn, error) {
	if id == nil {
		return conn, nil
	}
	secured := tls.Client(conn, id.ClientConfig())
	return abruptConn{secured}, secured.HandshakeContext(ctx)
}

// abruptConn closes without sending TLS's closing alert, which could wait for seconds on a paused master.
type abruptConn struct{ *tls.Conn }

func (c abruptConn) Close() error { return c.NetConn().Close() }
