package server

import (
	"cmp"
	"context"
	"slices"
	"time"

	"golang.org/x/time/rate"
	"google.golang.org/grpc/peer"

	"github.com/catenastore/catena/internal/base/wait"
	"github.com/catenastore/catena/internal/daemon/serve"
)

// All clients' streams have one budget for unread replies, and one for their number. Many clients may
// share an address, so nobody has a fixed share: in a shortage, those who cause it give way.
const (
	leastReplyBudget = 4 * replyBytes // more than one stream can hold
	// defaultUnreadTimeout is how long a client may take no batch of replies during a shortage.
	defaultUnreadTimeout = 2 * time.Second
	overloadCheckEvery   = 250 * time.Millisecond

	streamBytes  = 32 << 10 // of --memory, for each stream that a server allows
	leastStreams = 2048
	usualStreams = 8 // a connection with no more is not to blame for their number
)

func (c *Config) replyBudget() int  { return max(leastReplyBudget, int(c.MemoryBytes/4)) }
func (c *Config) streamBudget() int { return max(leastStreams, int(c.MemoryBytes/streamBytes)) }

// overloadGuard keeps all clients' streams together within the two budgets. It
// sleeps until the callerTable says that they have grown.
type overloadGuard struct {
	core          *core
	replyBudget   int // bytes
	streamBudget  int
	unreadTimeout time.Duration
	warnings      rate.Sometimes
}

func newOverloadGuard(c *core, config Config) *overloadGuard {
	return &overloadGuard{
		core: c, replyBudget: config.replyBudget(), streamBudget: config.streamBudget(),
		unreadTimeout: cmp.Or(config.unreadTimeout, defaultUnreadTimeout), warnings: rate.Sometimes{Interval: warnEvery},
	}
}

// progress is when a caller was first seen to have sent a number of batches.
type progress struct {
	batches uint64
	since   time.Time
}

func (g *overloadGuard) run(ctx context.Context) {
	for g.core.callers.grown.Wait(ctx) {
		for seen := g.check(nil); len(seen) > 0 && wait.Sleep(ctx, overloadCheckEvery); {
			seen = g.check(seen)
		}
	}
}

// check enforces both budgets once. While unread replies are over theirs, it throttles every
// stream, and hangs up on the largest that have taken no batch for unreadTimeout. It returns
// the progress that the next check must be given, which is empty once the shortage is over.
func (g *overloadGuard) check(before map[*caller]progress) map[*caller]progress {
	var callers []*caller
	g.core.locked(func() { callers = g.core.callers.clients() })
	if len(callers) > g.streamBudget {
		g.shedStreams(callers)
	}

	held, excess := make(map[*caller]int, len(callers)), -g.replyBudget
	for _, c := range callers {
		held[c] = c.replies.queued() + int(c.unread.Load())
		excess += held[c]
	}
	for _, c := range callers {
		if c.throttled.Swap(excess > 0) && excess <= 0 {
			c.replies.drained.Raise()
		}
	}
	if excess <= 0 {
		return nil
	}
	slices.SortFunc(callers, func(a, b *caller) int { return cmp.Compare(held[b], held[a]) })
	seen := map[*caller]progress{}
	for _, c := range callers {
		if held[c] == 0 {
			break
		}
		p, watched := before[c]
		if batches := c.batches.Load(); !watched || batches != p.batches {
			p = progress{batches, time.Now()}
			c.ping() // only another batch shows that the last one has left
		} else if excess > 0 && time.Since(p.since) > g.unreadTimeout {
			g.hangUp(c, "it does not read its replies")
			excess -= held[c]
		}
		seen[c] = p
	}
	return seen
}

// shedStreams closes the connections with the most streams, until the rest are within the budget.
func (g *overloadGuard) shedStreams(callers []*caller) {
	ofAddress := map[string][]*caller{}
	for _, c := range callers {
		address := c.address()
		ofAddress[address] = append(ofAddress[address], c)
	}
	var connections [][]*caller
	for _, streams := range ofAddress {
		if len(streams) > usualStreams {
			connections = append(connections, streams)
		}
	}
	slices.SortFunc(connections, func(a, b []*caller) int { return cmp.Compare(len(b), len(a)) })
	for left := len(callers); left > g.streamBudget && len(connections) > 0; connections = connections[1:] {
		g.hangUp(connections[0][0], "it has the most streams")
		left -= len(connections[0])
	}
}

func (g *overloadGuard) hangUp(c *caller, reason string) {
	g.warnings.Do(func() {
		g.core.log.Warn("closing a client's connection to free memory", "client", c.address(), "reason", reason)
	})
	serve.HangUp(c.call)
}

func (c *caller) address() string {
	remote, _ := peer.FromContext(c.call) // a server's call always has one
	return remote.Addr.String()
}
