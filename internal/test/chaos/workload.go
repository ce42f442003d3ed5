package chaos

import (
	"context"
	"fmt"
	"math/rand/v2"
	"sync"
	"time"

	"github.com/catenastore/catena/internal/base/wait"
	"github.com/catenastore/catena/internal/test/history"
)

const (
	minObjects    = 2 * volumes // in a round
	maxOpenRounds = 16          // callers wait when the checker is this far behind
	largeCallers  = 2           // beside those that the user asked for
	longestThink  = 8 * time.Millisecond

	// A query soon gives up, which frees its caller to ask elsewhere while a
	// fault lasts. Nearly all updates outwait the faults, so that few end unknown.
	shortTimeout = 200 * time.Millisecond
	longTimeout  = time.Minute
)

// workload is what the callers share.
type workload struct {
	objects int
	closed  chan *round // those that hand out no more turns
	meter   *meter

	mu      sync.Mutex
	current *round
	rounds  int
}

func newWorkload(callers int, m *meter) *workload {
	objects := max(minObjects, callers)
	return &workload{objects: objects, closed: make(chan *round, maxOpenRounds), meter: m, current: newRound("round-0", objects)}
}

// run starts calls until working ends. Those under way then go on, as long as ctx does.
func (w *workload) run(ctx, working context.Context, all []*caller, seed uint64) {
	var running sync.WaitGroup
	running.Go(func() { w.runLarge(ctx, working, all[0], all[1], seed) })
	for _, c := range all[largeCallers:] {
		running.Go(func() {
			random := rand.New(rand.NewPCG(seed, uint64(1+c.number)))
			// One who only reads is never stuck behind an update, and so keeps asking a deposed member.
			onlyReads := c.number%3 == 1
			for wait.Sleep(working, between(random, 0, longestThink)) {
				r := w.join()
				w.turn(ctx, c, r, random, onlyReads)
				r.callers.Done()
			}
		})
	}
	running.Wait()
	w.closed <- w.current
	close(w.closed)
}

func (w *workload) join() *round {
	w.mu.Lock()
	defer w.mu.Unlock()
	if w.current.turns == 0 {
		w.closed <- w.current
		w.rounds++
		w.current = newRound(fmt.Sprint("round-", w.rounds), w.objects)
	}
	w.current.turns--
	w.current.callers.Add(1)
	return w.current
}

func (w *workload) turn(ctx context.Context, c *caller, r *round, random *rand.Rand, onlyReads bool) {
	o := pick(random, r.objects...)
	switch draw := random.IntN(100); {
	case draw < 2:
		w.list(ctx, c, r)
	case draw < 30 || onlyReads:
		if o.queries.take() {
			defer o.queries.free()
			query := history.Op{Kind: pick(random, history.Get, history.Get, history.Stat), ID: o.id}
			w.record(r, o, c.perform(ctx, query, shortTimeout))
		}
	case o.updates.take():
		timeout := longTimeout
		if random.IntN(20) == 0 {
			timeout = shortTimeout
		}
		op := c.perform(ctx, randomUpdate(random, o.id, r.seenVersion(o)), timeout)
		if w.record(r, o, op); op.Outcome != history.Unknown {
			o.updates.free()
		}
	}
}

func (w *workload) list(ctx context.Context, c *caller, r *round) {
	if !r.lists.take() {
		return
	}
	defer r.lists.free()
	stats := c.list(ctx, r, shortTimeout)
	for i, stat := range stats {
		r.record(r.objects[i], stat)
	}
	w.meter.countList(stats != nil)
}

func (w *workload) record(r *round, o *object, op history.Op) {
	if op.Outcome != "" {
		r.record(o, op)
	}
	w.meter.count(op)
}

// randomUpdate draws values that tell updates apart. A put leaves a number, and an append spoils it.
func randomUpdate(random *rand.Rand, id string, seen uint64) history.Op {
	op := history.Op{ID: id, Kind: pick(random, history.Put, history.Put, history.Delete, history.Append, history.Increment, history.Increment)}
	switch op.Kind {
	case history.Put:
		op.Value = fmt.Sprint(random.Uint32())
		if random.IntN(4) == 0 { // the short ones race with the next calls, and the long ones with the end of the round
			op.TTL = between(random, time.Millisecond, pick(random, 30*time.Millisecond, 2*time.Second))
		}
		if op.IfAbsent = random.IntN(6) == 0; !op.IfAbsent {
			op.IfVersion = pick(random, 0, 0, seen)
		}
	case history.Delete:
		op.IfVersion = pick(random, 0, 0, seen)
	case history.Append:
		op.Value = fmt.Sprint(",", random.IntN(1e6))
	default:
		op.Delta = 1 + random.Int64N(1000)
	}
	return op
}
