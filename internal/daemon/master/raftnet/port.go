package raftnet

import (
	"context"
	"io"
	"log/slog"
	"net"
	"sync"
	"time"

	"github.com/hashicorp/raft"
	"github.com/lni/goutils/syncutil"

	"github.com/catenastore/catena/internal/base/wait"
	"github.com/catenastore/catena/internal/transport/security"
)

const (
	// routeTimeout bounds the wait for a preface, and then for a listener to accept the connection.
	routeTimeout = 5 * time.Second
	// acceptPause gives a shortage of file descriptors time to pass.
	acceptPause = 50 * time.Millisecond
)

// Port splits one socket between gRPC and Raft.
type Port struct {
	socket     net.Listener
	handshaker *handshaker
	grpc       *listener
	raft       *listener
	workers    *syncutil.Stopper
	cancel     context.CancelFunc
}

// Share takes over the socket, and starts to accept connections. With a nil identity, Raft's connections have no TLS.
func Share(socket net.Listener, identity *security.Identity, log *slog.Logger) *Port {
	ctx, cancel := context.WithCancel(context.Background())
	p := &Port{
		socket:     socket,
		handshaker: newHandshaker(identity, log),
		grpc:       newListener(ctx, socket.Addr()),
		raft:       newListener(ctx, socket.Addr()),
		workers:    syncutil.NewStopper(),
		cancel:     cancel,
	}
	p.workers.RunWorker(func() { p.accept(ctx) })
	return p
}

// GRPC returns the listener of every connection that is not Raft's.
func (p *Port) GRPC() net.Listener { return p.grpc }

// Raft returns the connections of a Raft that the other masters know by the address self.
func (p *Port) Raft(self string) raft.StreamLayer {
	return streamLayer{listener: p.raft, self: advertised(self), handshaker: p.handshaker}
}

// AwaitRaftCaller reports whether another master's Raft connects before ctx ends, and
// hangs up on it. It is for a master whose own Raft has not started.
func (p *Port) AwaitRaftCaller(ctx context.Context) bool {
	select {
	case conn := <-p.raft.conns:
		_ = conn.Close() // nothing was said on it
		return true
	case <-ctx.Done():
		return false
	}
}

// Close closes the socket and every connection.
func (p *Port) Close() {
	p.cancel()
	_ = p.socket.Close() // nothing is lost with a listener
	p.workers.Stop()
}

func (p *Port) accept(ctx context.Context) {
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

// route hands a connection to the listener that its first bytes name.
func (p *Port) route(ctx context.Context, conn net.Conn) {
	ctx, cancel := context.WithTimeout(ctx, routeTimeout)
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
		secured, err := p.handshaker.answer(ctx, conn)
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
