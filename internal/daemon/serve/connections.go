package serve

import (
	"cmp"
	"context"
	"maps"
	"net"
	"slices"
	"sync"
	"time"

	"google.golang.org/grpc/peer"
)

// accepted is one table for all ports, because they draw on the same descriptors.
var accepted = connections{open: map[ends]*connection{}}

// connections makes room for a new connection at the cost of the host that has the most.
type connections struct {
	mu      sync.Mutex
	open    map[ends]*connection // and those that have been closed since the last sweep
	sweepAt int                  // a size of open
}

type ends struct{ local, remote string }

type connection struct {
	*net.TCPConn
	began time.Time
	kept  bool
}

// Keep exempts the connection of a gRPC call from making room for others. It must have come from [Listen].
func Keep(call context.Context) {
	accepted.with(call, func(c *connection) { c.kept = true })
}

// HangUp closes the connection of a gRPC call, if it came from [Listen].
// Nothing else makes gRPC let go of a reply that its caller does not read.
func HangUp(call context.Context) {
	accepted.with(call, (*connection).abort)
}

func (t *connections) with(call context.Context, do func(*connection)) {
	caller, ok := peer.FromContext(call)
	if !ok {
		return
	}
	t.mu.Lock()
	defer t.mu.Unlock()
	if c := t.open[ends{caller.LocalAddr.String(), caller.Addr.String()}]; c != nil {
		do(c)
	}
}

// add fails only if limit connections are kept.
func (t *connections) add(conn *net.TCPConn, limit int) bool {
	t.mu.Lock()
	defer t.mu.Unlock()
	if size := len(t.open); size >= min(t.sweepAt, limit) {
		maps.DeleteFunc(t.open, func(_ ends, c *connection) bool { return c.closed() })
		t.sweepAt = 2 * len(t.open)
		// A sweep looks at every connection, so it leaves room for many.
		if excess := len(t.open) - (limit - limit/16 - 1); excess > 0 && size >= limit {
			t.shed(excess)
		}
	}
	if len(t.open) >= limit {
		return false
	}
	t.open[ends{conn.LocalAddr().String(), conn.RemoteAddr().String()}] = &connection{TCPConn: conn, began: time.Now()}
	return true
}

// shed closes connections of the hosts that have the most. Many clients may
// share a host, so the quietest go first. It needs the mutex.
func (t *connections) shed(count int) {
	type candidate struct {
		ends    ends
		silence time.Duration
		rank    int // how many of its host's connections would stay longer
	}
	var candidates []candidate
	for e, c := range t.open {
		if !c.kept {
			candidates = append(candidates, candidate{ends: e, silence: c.silence()})
		}
	}
	slices.SortFunc(candidates, func(a, b candidate) int { return cmp.Compare(a.silence, b.silence) })
	ofHost := map[string]int{}
	for i, c := range candidates {
		host, _, _ := net.SplitHostPort(c.ends.remote) // a TCP address has a port
		candidates[i].rank = ofHost[host]
		ofHost[host]++
	}
	slices.SortStableFunc(candidates, func(a, b candidate) int { return cmp.Compare(a.rank, b.rank) })
	for _, c := range candidates[max(0, len(candidates)-count):] {
		t.open[c.ends].abort()
		delete(t.open, c.ends)
	}
}

// control fails once the connection is closed.
func (c *connection) control(do func(descriptor uintptr)) error {
	raw, err := c.SyscallConn()
	if err != nil {
		return err
	}
	return raw.Control(do)
}

func (c *connection) closed() bool { return c.control(func(uintptr) {}) != nil }

// abort has the kernel drop what the caller has not read, too. It fails only if c is closed already.
func (c *connection) abort() {
	_ = c.SetLinger(0)
	_ = c.Close()
}
