package gateway

import (
	"context"
	"crypto/tls"
	"net"
	"sync"
	"sync/atomic"
	"time"
)

const (
	maxConnections = 2048

	// restGrace is the time that a connection always has to bring a request, or to take the end of a reply.
	restGrace = time.Second
)

// connectionTable is a listener that bounds its open connections. When it is full, it
// closes one that is at rest, so that no client can keep others out by holding them all.
type connectionTable struct {
	net.Listener
	freed  chan struct{} // takes one token when a connection closes
	closed context.Context
	close  context.CancelFunc

	mu   sync.Mutex
	open map[clientKey]map[*connection]struct{}
	size int
}

// connection is at rest unless its request has a place in a budget: it may be idle, new, or waiting for a place.
type connection struct {
	net.Conn
	table        *connectionTable
	client       clientKey
	restingSince time.Time            // zero while it works; guarded by the table's mutex
	pace         atomic.Pointer[pace] // set during a long write
}

func newConnectionTable(listener net.Listener) *connectionTable {
	t := &connectionTable{Listener: listener, freed: make(chan struct{}, 1), open: map[clientKey]map[*connection]struct{}{}}
	t.closed, t.close = context.WithCancel(context.Background())
	return t
}

func (t *connectionTable) Accept() (net.Conn, error) {
	conn, err := t.Listener.Accept()
	if err != nil {
		return nil, err
	}
	c := &connection{Conn: conn, table: t, client: clientAt(conn.RemoteAddr().String(), nil)}
	for {
		added, victim, wait := t.add(c)
		switch {
		case added:
			return c, nil
		case victim != nil:
			_ = victim.Close() // fails only if it has just been closed
			continue
		}
		select {
		case <-t.freed:
		case <-time.After(wait):
		case <-t.closed.Done():
			_ = conn.Close() // nothing has been sent on it
			return nil, net.ErrClosed
		}
	}
}

func (t *connectionTable) Close() error {
	t.close()
	return t.Listener.Close()
}

// add enters c if there is room. Otherwise it returns a connection to close, or how long to wait for one.
func (t *connectionTable) add(c *connection) (added bool, victim *connection, wait time.Duration) {
	t.mu.Lock()
	defer t.mu.Unlock()
	if t.size >= maxConnections {
		if victim = t.mostSpare(); victim == nil {
			return false, nil, restGrace
		}
		if wait = restGrace - time.Since(victim.restingSince); wait > 0 {
			return false, nil, wait
		}
		return false, victim, 0
	}
	if t.open[c.client] == nil {
		t.open[c.client] = map[*connection]struct{}{}
	}
	t.open[c.client][c], c.restingSince = struct{}{}, time.Now()
	t.size++
	return true, nil, 0
}

// mostSpare returns the connection that has rested longest, of the client with the most at rest. It needs the mutex.
func (t *connectionTable) mostSpare() (spare *connection) {
	most := 0
	for _, connections := range t.open {
		var oldest *connection
		resting := 0
		for c := range connections {
			if c.restingSince.IsZero() {
				continue
			}
			if resting++; oldest == nil || c.restingSince.Before(oldest.restingSince) {
				oldest = c
			}
		}
		if resting > most || resting == most && oldest != nil && oldest.restingSince.Before(spare.restingSince) {
			spare, most = oldest, resting
		}
	}
	return spare
}

func (c *connection) Write(data []byte) (int, error) {
	if p := c.pace.Load(); p != nil {
		return p.write(c.Conn, data)
	}
	return c.Conn.Write(data)
}

func (c *connection) Close() error {
	t := c.table
	t.mu.Lock()
	if _, open := t.open[c.client][c]; open {
		t.size--
		if delete(t.open[c.client], c); len(t.open[c.client]) == 0 {
			delete(t.open, c.client)
		}
	}
	t.mu.Unlock()
	select {
	case t.freed <- struct{}{}:
	default:
	}
	return c.Conn.Close()
}

// CloseWrite lets net/http end a refusal cleanly while the body is still arriving.
func (c *connection) CloseWrite() error {
	if half, ok := c.Conn.(interface{ CloseWrite() error }); ok {
		return half.CloseWrite()
	}
	return nil
}

// work keeps c open until rest is called.
func (c *connection) work() (rest func()) {
	set := func(since time.Time) {
		c.table.mu.Lock()
		defer c.table.mu.Unlock()
		c.restingSince = since
	}
	set(time.Time{})
	return func() { set(time.Now()) }
}

type connectionKey struct{}

// withConnection lets a request find its connection.
func withConnection(ctx context.Context, conn net.Conn) context.Context {
	if secure, ok := conn.(*tls.Conn); ok {
		conn = secure.NetConn()
	}
	return context.WithValue(ctx, connectionKey{}, conn)
}

func (x *exchange) connection() *connection {
	return x.r.Context().Value(connectionKey{}).(*connection)
}

// takePlace waits for the request's turn among those of its kind.
func (x *exchange) takePlace() (release func(), err error) {
	ctx := x.r.Context()
	leave, err := x.memory.of(x.who).requests.take(ctx, x.who, 1)
	if err != nil {
		return nil, err
	}
	rest := x.connection().work()
	return func() { rest(); leave() }, nil
}
