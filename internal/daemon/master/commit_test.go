package master

import (
	"bytes"
	"net"
	"sync/atomic"
	"testing"

	"github.com/catenastore/catena/api"
)

// lossyConn drops the log entries that one master sends, and passes its heartbeats, as a wrong MTU would.
type lossyConn struct {
	net.Conn
	sender *atomic.Pointer[string]
}

func (c lossyConn) Read(b []byte) (int, error) {
	for {
		n, err := c.Conn.Read(b)
		sender := c.sender.Load()
		if err != nil || sender == nil || !bytes.Contains(b[:n], []byte(*sender)) || !bytes.Contains(b[:n], []byte("AppendedAt")) {
			return n, err
		}
	}
}

type lossyListener struct {
	net.Listener
	sender *atomic.Pointer[string]
}

func (l lossyListener) Accept() (net.Conn, error) {
	conn, err := l.Listener.Accept()
	return lossyConn{conn, l.sender}, err
}

func TestALeaderWhoseEntriesDoNotArriveIsReplaced(t *testing.T) {
	t.Parallel()
	g, sender := newGroup(t, 3), new(atomic.Pointer[string])
	g.wrap = func(socket net.Listener) net.Listener { return lossyListener{socket, sender} }
	g.start(g.masters...)
	bad, _ := g.leader()
	sender.Store(&bad.Listen)
	g.await("another leader", func(s *api.StatusReply) bool { return s.Leader != bad.Listen })
}
