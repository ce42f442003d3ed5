package chaos

import (
	"context"
	"fmt"
	"slices"
	"sync"
	"sync/atomic"
)

// node is one end of a link: a process by its name, or callers.
type node string

const (
	callers     node = "callers"      // every connection that this process dials
	someCallers node = "some callers" // every other one of them
)

// cut stops the bytes that go from some nodes to others, whichever end dialled.
type cut struct {
	from, to []node
	oneWay   bool
	// A reset drops the bytes and breaks the connection. Otherwise they wait for
	// the cut to heal and then arrive late, as they do when packets vanish.
	reset bool

	stopped atomic.Int64 // how often it has stopped a connection
	healed  chan struct{}
}

func (c *cut) String() string {
	manner, arrow := "black hole", "<->"
	if c.reset {
		manner = "reset"
	}
	if c.oneWay {
		arrow = "->"
	}
	return fmt.Sprintf("the %s %v %s %v", manner, c.from, arrow, c.to)
}

// stops takes each end by all the names that it goes by.
func (c *cut) stops(from, to []node) bool {
	return overlap(c.from, from) && overlap(c.to, to) || !c.oneWay && overlap(c.from, to) && overlap(c.to, from)
}

func overlap(a, b []node) bool {
	return slices.ContainsFunc(a, func(n node) bool { return slices.Contains(b, n) })
}

// network is the proxies of a cluster, and the cuts that are in force.
type network struct {
	// identify names the node that dialled from one port to another, or returns "".
	identify func(from, to int) node

	ctx     context.Context
	end     context.CancelFunc
	workers sync.WaitGroup
	dials   atomic.Int64

	mu   sync.Mutex
	cuts []*cut // replaced, never edited
}

func newNetwork(identify func(from, to int) node) *network {
	n := &network{identify: identify}
	n.ctx, n.end = context.WithCancel(context.Background())
	return n
}

func (n *network) close() {
	n.end()
	n.workers.Wait()
}

// sever puts c in force until heal is called.
func (n *network) sever(c *cut) (heal func()) {
	c.healed = make(chan struct{})
	n.mu.Lock()
	defer n.mu.Unlock()
	n.cuts = append(slices.Clone(n.cuts), c)
	return func() {
		n.mu.Lock()
		defer n.mu.Unlock()
		n.cuts = slices.DeleteFunc(slices.Clone(n.cuts), func(other *cut) bool { return other == c })
		close(c.healed)
	}
}

// pass waits until no cut holds back bytes between two ends. It reports false
// if they are lost. Naming an end is costly, so it asks only while there are cuts.
func (n *network) pass(ctx context.Context, from, to func() []node) bool {
	for {
		n.mu.Lock()
		cuts := n.cuts
		n.mu.Unlock()
		i := slices.IndexFunc(cuts, func(c *cut) bool { return c.stops(from(), to()) })
		if i < 0 {
			return true
		}
		if cuts[i].stopped.Add(1); cuts[i].reset {
			return false
		}
		select {
		case <-cuts[i].healed:
		case <-ctx.Done():
			return false
		}
	}
}
