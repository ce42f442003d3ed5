package upgrade

import (
	"context"
	"fmt"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/catenastore/catena/client"
	"github.com/catenastore/catena/internal/tools/local/localtest"
)

// load is some callers of the present library, and one of release 1's command line. No call of theirs may fail.
type load struct {
	*cluster
	client  *client.Client
	callers []*caller
	running sync.WaitGroup
	ending  atomic.Bool

	appendedThrough sync.Map // patterns of chains
}

func startLoad(c *cluster) *load {
	library, err := client.Dial(c.t.Context(), c.MasterAddresses(), client.WithTimeout(localtest.Timeout))
	must(c.t, err)
	l := &load{cluster: c, client: library}
	c.t.Cleanup(func() {
		l.running.Wait()
		must(c.t, library.Close())
	})
	stores := append(slices.Repeat([]store{libraryStore{library}}, 4), commandStore{c.older.binary, c.masterFlag(), &c.masterUp})
	for i, s := range stores {
		l.callers = append(l.callers, newCaller(s, uint64(i)))
	}
	for _, each := range l.callers {
		l.running.Go(func() { l.run(c.t.Context(), each) })
	}
	return l
}

func (l *load) run(ctx context.Context, c *caller) {
	const pause = 50 * time.Millisecond // leaves the processor to the copies
	for ; !l.ending.Load(); time.Sleep(pause) {
		log := c.pickLog()
		before := l.client.Locate(log)
		if err := c.round(ctx, log); err != nil {
			if ctx.Err() == nil {
				l.t.Errorf("the caller of %s: %v", c.prefix, err)
			}
			return
		}
		if l.client.Locate(log).Epoch == before.Epoch {
			l.appendedThrough.Store(l.pattern(before.Chain), true)
		}
	}
}

// await returns once every caller has begun and ended a round, and appends have gone through chains of the given patterns.
func (l *load) await(patterns ...string) {
	l.t.Helper()
	l.appendedThrough.Clear()
	var targets []int64
	for _, c := range l.callers {
		targets = append(targets, c.rounds.Load()+2) // one is under way
	}
	for i, c := range l.callers {
		l.cluster.await("the caller of "+c.prefix, func() bool { return c.rounds.Load() >= targets[i] })
	}
	for _, pattern := range patterns {
		l.cluster.await("an append through a chain like "+pattern, func() bool {
			_, seen := l.appendedThrough.Load(pattern)
			return seen
		})
	}
}

// finish stops the callers, and reads back all that they wrote.
func (l *load) finish() {
	l.ending.Store(true)
	l.running.Wait()
	var rounds []int64
	for _, c := range l.callers {
		must(l.t, c.checkAll(l.t.Context()))
		rounds = append(rounds, c.rounds.Load())
	}
	l.step(fmt.Sprintf("the callers ended after %v rounds", rounds))
}
