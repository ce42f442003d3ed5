package raftnet

import (
	"bytes"
	"context"
	"io"
	"net"
	"time"

	"github.com/hashicorp/raft"
)

// listener yields the connections of one protocol. Closing it closes its connections too,
// which Raft's transport would leave to the other end.
type listener struct {
	address net.Addr
	conns   chan net.Conn
	ctx     context.Context
	cancel  context.CancelFunc
}

func newListener(ctx context.Context, address net.Addr) *listener {
	ctx, cancel := context.WithCancel(ctx)
	return &listener{address: address, conns: make(chan net.Conn), ctx: ctx, cancel: cancel}
}

func (l *listener) Addr() net.Addr { return l.address }

func (l *listener) Accept() (net.Conn, error) {
	select {
	case conn := <-l.conns:
		return conn, nil
	case <-l.ctx.Done():
		return nil, net.ErrClosed
	}
}

func (l *listener) Close() error {
	l.cancel()
	return nil
}

// adopt returns a connection that closes with the listener, and that yields the unread bytes first.
func (l *listener) adopt(conn net.Conn, unread []byte) net.Conn {
	return &adoptedConn{
		Conn:    conn,
		reader:  io.MultiReader(bytes.NewReader(unread), conn),
		release: context.AfterFunc(l.ctx, func() { _ = conn.Close() }),
	}
}

type adoptedConn struct {
	net.Conn
	reader  io.Reader
	release func() bool
}

func (c *adoptedConn) Read(b []byte) (int, error) { return c.reader.Read(b) }

func (c *adoptedConn) Close() error {
	c.release()
	return c.Conn.Close()
}

// streamLayer is the raft.StreamLayer of a Port.
type streamLayer struct {
	*listener
	self       advertised
	handshaker *handshaker
}

func (l streamLayer) Addr() net.Addr { return l.self }

func (l streamLayer) Dial(address raft.ServerAddress, timeout time.Duration) (net.Conn, error) {
	ctx, cancel := context.WithTimeout(l.ctx, timeout)
	defer cancel()
	conn, err := new(net.Dialer).DialContext(ctx, "tcp", string(address)) // a name is looked up each time
	if err != nil {
		return nil, err
	}
	conn = l.adopt(conn, nil)
	secured, err := l.handshaker.call(ctx, conn, string(address))
	if err != nil {
		_ = conn.Close()
		return nil, err
	}
	return secured, nil
}

// advertised is an address as the other masters spell it.
type advertised string

func (advertised) Network() string  { return "tcp" }
func (a advertised) String() string { return string(a) }
