package dispatch

import (
	"context"
	"net"
	"sync"

	"google.golang.org/grpc"

	"github.com/catenastore/catena/internal/transport/security"
	"github.com/catenastore/catena/internal/transport/wire"
)

// Peer is a gRPC connection to one master or server.
type Peer struct {
	*grpc.ClientConn

	mu      sync.Mutex
	sockets []net.Conn // one for each time that gRPC has connected
}

// Connect returns a Peer that connects on first use. The caller must close it.
func (c *Conn) Connect(address string) (_ *Peer, err error) {
	p := &Peer{}
	if p.ClientConn, err = wire.Dial(address, security.Transport(c.config.TLS), grpc.WithContextDialer(p.dial)); err != nil {
		return nil, err
	}
	return p, nil
}

func (p *Peer) dial(ctx context.Context, address string) (net.Conn, error) {
	socket, err := new(net.Dialer).DialContext(ctx, "tcp", address)
	if err != nil {
		return nil, err
	}
	p.mu.Lock()
	defer p.mu.Unlock()
	p.sockets = append(p.sockets, socket)
	return socket, nil
}

// Close does not wait for the other end. The sockets go first, because gRPC
// would spend five seconds on a farewell to a peer that has stopped reading.
func (p *Peer) Close() {
	p.mu.Lock()
	for _, socket := range p.sockets {
		_ = socket.Close() // gRPC may have closed it already
	}
	p.mu.Unlock()
	_ = p.ClientConn.Close() // fails only the second time
}
