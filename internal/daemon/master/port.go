package master

import (
	"bytes"
	"context"
	"io"
	"net"
	"sync"
	"time"

	"github.com/hashicorp/raft"
	"github.com/lni/goutils/syncutil"

	"github.com/catenastore/catena/internal/base/wait"
)

const (
	// handoverTimeout bounds the wait for a preface, and then for its reader.
	handoverTimeout = 5 * time.Second
	// acceptPause gives a shortage of file descriptors time to pass.
	acceptPause = 50 * time.Millisecond
)

// sharedPort splits one socket between gRPC and Raft.
type sharedPort struct {
	socket  net.Listener
	greeter *greeter
	grpc    *lane
	raft    *lane
	workers *syncutil.Stopper
	cancel  context.CancelFunc
}

func sharePort(socket net.Listener, greeter *greeter) *sharedPort {
	ctx, cancel := context.WithCancel(context.Background())
	p := &sharedPort{
		socket:  socket,
		greeter: greeter,
		grpc:    newLane(ctx, socket.Addr()),
		raft:    newLane(ctx, socket.Addr()),
		workers: syncutil.NewStopper(),
		cancel:  cancel,
	}
	p.workers.RunWorker(func() { p.accept(ctx) })
	return p
}

func (p *sharedPort) close() {
	p.cancel()
	_ = p.socket.Close() // nothing is lost with a listener
	p.workers.Stop()
}

func (p *sharedPort) accept(ctx context.Context) {
	var routers sync.WaitGroup
	defer routers.Wait()
	for {
		conn, err := p.socket.Accept()
		if err == nil {
			routers.Go(func() { p.route(ctx, conn) })
		} else if !wait.Sleep(ctx, acceptPause) {
			return
		}
	}
}

// route hands a connection to the lane that its first bytes name.
func (p *sharedPort) route(ctx context.Context, conn net.Conn) {
	ctx, cancel := context.WithTimeout(ctx, handoverTimeout)
	defer cancel()
	hangUp := func() { _ = conn.Close() }
	keep := context.AfterFunc(ctx, hangUp)
	preface := make([]byte, len(raftPreface))
	if _, err := io.ReadFull(conn, preface); !keep() || err != nil {
		hangUp()
		return
	}
	to, unread := p.grpc, preface
	if string(preface) == raftPreface {
		secured, err := p.greeter.answer(ctx, conn)
		if err != nil {
			hangUp()
			return
		}
		to, unread, conn = p.raft, nil, secured
	}
	adopted := to.adopt(conn, unread)
	select {
	case to.conns <- adopted:
	case <-ctx.Done():
		_ = adopted.Close()
	}
}

// lane is a listener for one protocol. Closing it closes its connections too,
// which Raft's transport would leave to the other end.
type lane struct {
	address net.Addr
	conns   chan net.Conn
	ctx     context.Context
	cancel  context.CancelFunc
}

func newLane(ctx context.Context, address net.Addr) *lane {
	ctx, cancel := context.WithCancel(ctx)
	return &lane{address: address, conns: make(chan net.Conn), ctx: ctx, cancel: cancel}
}

func (l *lane) Addr() net.Addr { return l.address }

func (l *lane) Accept() (net.Conn, error) {
	select {
	case conn := <-l.conns:
		return conn, nil
	case <-l.ctx.Done():
		return nil, net.ErrClosed
	}
}

func (l *lane) Close() error {
	l.cancel()
	return nil
}

func (l *lane) adopt(conn net.Conn, unread []byte) net.Conn {
	return &laneConn{
		Conn:    conn,
		reader:  io.MultiReader(bytes.NewReader(unread), conn),
		release: context.AfterFunc(l.ctx, func() { _ = conn.Close() }),
	}
}

type laneConn struct {
	net.Conn
	reader  io.Reader
	release func() bool
}

func (c *laneConn) Read(b []byte) (int, error) { return c.reader.Read(b) }

func (c *laneConn) Close() error {
	c.release()
	return c.Conn.Close()
}

// raftLayer is the raft.StreamLayer of a shared port.
type raftLayer struct {
	*lane
	self    advertised
	greeter *greeter
}

func (l raftLayer) Addr() net.Addr { return l.self }

func (l raftLayer) Dial(address raft.ServerAddress, timeout time.Duration) (net.Conn, error) {
	ctx, cancel := context.WithTimeout(l.ctx, timeout)
	defer cancel()
	conn, err := new(net.Dialer).DialContext(ctx, "tcp", string(address)) // a name is looked up each time
	if err != nil {
		return nil, err
	}
	conn = l.adopt(conn, nil)
	secured, err := l.greeter.call(ctx, conn, string(address))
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
