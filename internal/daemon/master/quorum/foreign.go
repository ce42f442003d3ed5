package quorum

import (
	"context"
	"log/slog"
	"maps"
	"sync"
	"time"

	"golang.org/x/time/rate"

	"github.com/catenastore/catena/internal/daemon/master/peers"
)

const (
	maxCallers = 4 * peers.MaxMasters
	// A caller is asked again after askAgainAfter, and its answer counts for answerLasts.
	askAgainAfter = 250 * time.Millisecond
	answerLasts   = 10 * time.Second
	// foreignLogEvery paces the log, since Raft calls again many times a second.
	foreignLogEvery = 10 * time.Second
)

// foreignFilter finds out which cluster a caller belongs to, if it is not a member. It is safe for concurrent use.
//
// Raft's calls name no cluster. Another cluster may still count on a master at our address, and its
// leader would write its log over ours. But such a caller may also be one of ours that was added
// while we were away. So it is refused until it has been asked for its cluster.
type foreignFilter struct {
	client   *peers.Client
	log      *slog.Logger
	warnings rate.Sometimes
	ctx      context.Context // ends at close
	cancel   context.CancelFunc
	asking   sync.WaitGroup

	mu      sync.Mutex
	callers map[string]*caller // by address; at most maxCallers
}

type caller struct {
	cluster         string // its latest answer
	asked, answered time.Time
	busy            bool // it is being asked
}

func newForeignFilter(client *peers.Client, log *slog.Logger) *foreignFilter {
	ctx, cancel := context.WithCancel(context.Background())
	return &foreignFilter{
		client: client, log: log, warnings: rate.Sometimes{Interval: foreignLogEvery},
		ctx: ctx, cancel: cancel, callers: map[string]*caller{},
	}
}

// check returns nil if the master at address has lately said that it belongs to the cluster ours.
// It asks in the background and never waits, so that a foreign master cannot hold up our leader's calls.
func (f *foreignFilter) check(address, ours string) error {
	f.mu.Lock()
	defer f.mu.Unlock()
	maps.DeleteFunc(f.callers, func(_ string, c *caller) bool { return time.Since(c.asked) > answerLasts })
	c := f.callers[address]
	if c == nil {
		if len(f.callers) >= maxCallers {
			return ErrUnknownCaller
		}
		c = new(caller)
		f.callers[address] = c
	}
	if !c.busy && f.ctx.Err() == nil && time.Since(c.asked) > askAgainAfter {
		c.busy, c.asked = true, time.Now()
		f.asking.Go(func() { f.identify(c, address, ours) })
	}
	switch {
	case time.Since(c.answered) > answerLasts:
		return ErrUnknownCaller
	case c.cluster != ours:
		return ErrForeign
	}
	return nil
}

func (f *foreignFilter) identify(c *caller, address, ours string) {
	cluster := f.client.AskOnce(f.ctx, address).Reply.GetCluster() // empty if it is away
	if cluster != "" && cluster != ours {
		f.warnings.Do(func() {
			f.log.Warn("refusing a master of another cluster: remove this address from that cluster's masters", "caller", address)
		})
	}
	f.mu.Lock()
	defer f.mu.Unlock()
	if c.busy = false; cluster != "" {
		c.cluster, c.answered = cluster, time.Now()
	}
}

func (f *foreignFilter) close() {
	f.mu.Lock() // so that check starts nothing once the wait has begun
	f.cancel()
	f.mu.Unlock()
	f.asking.Wait()
}
