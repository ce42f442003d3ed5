package master

import (
	"io"
	"log/slog"
	"net"
	"sync"
	"testing"

	"github.com/hashicorp/raft"

	"github.com/catenastore/catena/internal/daemon/master/raftnet"
	"github.com/catenastore/catena/internal/transport/security"
)

// heldPort keeps a master's port between its runs, so that no other process
// can take it. While the master is stopped, it hangs up on callers.
type heldPort struct {
	net.Listener
	mu   sync.Mutex
	user *portUser
}

func holdPort(t *testing.T) *heldPort {
	socket, err := net.Listen("tcp", "127.0.0.1:0")
	must(t, err)
	t.Cleanup(func() { must(t, socket.Close()) })
	p := &heldPort{Listener: socket}
	must(t, p.open().Close())
	go func() {
		for conn, err := socket.Accept(); err == nil; conn, err = socket.Accept() {
			p.mu.Lock()
			user := p.user
			p.mu.Unlock()
			select {
			case user.conns <- conn:
			case <-user.closed:
				_ = conn.Close()
			}
		}
	}()
	return p
}

func (p *heldPort) open() net.Listener {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.user = &portUser{address: p.Addr(), conns: make(chan net.Conn), closed: make(chan struct{})}
	return p.user
}

// portUser is the listener that one run of a master has on a heldPort.
type portUser struct {
	address net.Addr
	conns   chan net.Conn
	closed  chan struct{}
	closing sync.Once
}

func (u *portUser) Addr() net.Addr { return u.address }

func (u *portUser) Accept() (net.Conn, error) {
	select {
	case conn := <-u.conns:
		return conn, nil
	case <-u.closed:
		return nil, net.ErrClosed
	}
}

func (u *portUser) Close() error {
	u.closing.Do(func() { close(u.closed) })
	return nil
}

// callRaft returns the transport of a master that is not one of the group.
func callRaft(t *testing.T, id *security.Identity) *raft.NetworkTransport {
	port := raftnet.Share(holdPort(t).open(), id, slog.New(slog.DiscardHandler))
	t.Cleanup(port.Close)
	transport := raft.NewNetworkTransport(port.Raft("caller"), 1, testTimeout, io.Discard)
	t.Cleanup(func() { must(t, transport.Close()) })
	return transport
}
