package chaos

import (
	"context"
	"math/rand/v2"
	"slices"
	"sync"
	"time"

	"github.com/catenastore/catena/api"
	"github.com/catenastore/catena/internal/base/wait"
)

const (
	maxBurst = 4 // faults
	// The shortest faults end before the masters notice, and the longest outlast --repair-after.
	shortestFault = 100 * time.Millisecond
	longestFault  = 3 * time.Second
	longestDelay  = 1500 * time.Millisecond // of a fault within its burst
	longestCalm   = 700 * time.Millisecond
	// statusTimeout bounds a wait for a leader, a server that can be spared, or service.
	statusTimeout = 4 * time.Second
)

// fault is one entry of a schedule.
type fault struct {
	kind          kind
	delay, length time.Duration
	random        *rand.Rand // for its victims
}

// burst is faults that overlap, and the calm after them.
type burst struct {
	faults []fault
	calm   time.Duration
}

// schedule takes a fault of a link and a fault of a process in turn, so that even a short run has both sorts.
type schedule struct {
	random *rand.Rand
	decks  [2]deck
	dealt  int
}

// deck draws kinds at random, and gives each a turn before any has another.
type deck struct{ all, left []kind }

func newSchedule(seed uint64) *schedule {
	return &schedule{random: rand.New(rand.NewPCG(seed, 0)), decks: [2]deck{{all: linkFaults}, {all: processFaults}}}
}

func (s *schedule) next() burst {
	b := burst{calm: between(s.random, 0, longestCalm)}
	for i := range 1 + s.random.IntN(maxBurst) {
		f := fault{
			kind:   s.decks[s.dealt%len(s.decks)].draw(s.random),
			length: between(s.random, shortestFault, longestFault).Round(shortestFault),
			random: rand.New(rand.NewPCG(s.random.Uint64(), 0)),
		}
		if i > 0 {
			f.delay = between(s.random, 0, longestDelay)
		}
		b.faults = append(b.faults, f)
		s.dealt++
	}
	return b
}

func (d *deck) draw(random *rand.Rand) kind {
	if len(d.left) == 0 {
		d.left = slices.Clone(d.all)
	}
	i := random.IntN(len(d.left))
	card := d.left[i]
	d.left = slices.Delete(d.left, i, i+1)
	return card
}

// play strikes until ctx ends, and returns once every fault has been undone.
// Between bursts it waits for service, since a cluster that answers nothing
// cannot be caught out. It does not wait for repair.
func (s *stage) play(ctx context.Context, plan *schedule) []FaultCount {
	var counts []FaultCount
	for _, k := range slices.Concat(processFaults, linkFaults) {
		counts = append(counts, FaultCount{Kind: k.name})
	}
	for ctx.Err() == nil {
		b := plan.next()
		var active sync.WaitGroup
		var mu sync.Mutex
		for _, f := range b.faults {
			count := &counts[slices.IndexFunc(counts, func(c FaultCount) bool { return c.Kind == f.kind.name })]
			active.Go(func() {
				if wait.Sleep(ctx, f.delay) {
					effect := s.strike(ctx, f)
					mu.Lock()
					defer mu.Unlock()
					count.add(effect)
				}
			})
		}
		active.Wait()
		if s.awaitStatus(ctx, serving) == nil && ctx.Err() == nil {
			s.journal.note("some volumes are still unavailable %v after the faults", statusTimeout)
		}
		wait.Sleep(ctx, b.calm)
	}
	return counts
}

func serving(status *api.StatusReply) bool { return status.Volumes.GetUnavailable() == 0 }

func between(random *rand.Rand, least, most time.Duration) time.Duration {
	return least + time.Duration(random.Int64N(int64(most-least)))
}

func pick[T any](random *rand.Rand, choices ...T) T { return choices[random.IntN(len(choices))] }
