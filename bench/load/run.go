package load

import (
	"context"
	"math/rand/v2"
	"sync"
	"sync/atomic"
	"time"

	"github.com/catenastore/catena/internal/base/wait"
)

const tallies = 16

// run is what the callers share. Its times count from began.
type run struct {
	Config
	store Store
	data  *data
	zipf  zipf
	began time.Time
	end   time.Duration

	tickets atomic.Int64 // operations taken, under a fixed rate
	keys    inserted
}

// Run measures a load on keys that Fill has written.
func Run(ctx context.Context, store Store, c Config) (Result, error) {
	if err := c.Validate(); err != nil {
		return Result{}, err
	}
	r := &run{Config: c, store: store, data: newData(c), zipf: newZipf(c.Keys), end: c.Warmup + c.Duration}
	r.keys.next = c.Keys
	r.keys.readable.Store(int64(c.Keys))
	all := make([]*tally, tallies)
	for i := range all {
		all[i] = newTally()
	}
	r.began = time.Now()
	var callers sync.WaitGroup
	for i := range c.Callers {
		callers.Go(func() {
			// Its own context, since all waiting on one channel would measure that channel's lock.
			ctx, cancel := context.WithTimeout(ctx, r.end+c.Timeout)
			defer cancel()
			r.call(ctx, rand.New(rand.NewPCG(c.Seed, uint64(i))), all[i%tallies]) //nolint:gosec // it must repeat
		})
	}
	callers.Wait()
	elapsed := max(r.now(), r.end) - c.Warmup
	unsent := r.recordUnsent(all[0])
	result := summarise(all, elapsed)
	result.Unsent = unsent
	return result, ctx.Err()
}

func (r *run) now() time.Duration { return time.Since(r.began) }

func (r *run) due(ticket int64) time.Duration {
	return time.Duration(min(float64(r.end), float64(ticket)/r.Rate*float64(time.Second)))
}

func (r *run) call(ctx context.Context, random *rand.Rand, t *tally) {
	value := make([]byte, r.ValueSize)
	for now := r.now(); now < r.end && ctx.Err() == nil; {
		start := now
		if r.Rate > 0 {
			// Latency counts from when the operation was due, so a stall is not hidden by the calls that it held back.
			if start = r.due(r.tickets.Add(1) - 1); start >= r.end || !wait.Sleep(ctx, start-now) {
				return
			}
		}
		err := r.operate(ctx, random, value)
		now = r.now()
		t.add(now-start, now >= r.Warmup, err)
	}
}

// recordUnsent gives each operation that was never sent the time that it had waited by the end.
func (r *run) recordUnsent(t *tally) int64 {
	first, last := r.tickets.Load(), int64(r.end.Seconds()*r.Rate)
	step := max(1, (last-first)/10_000)
	for ticket := first; ticket < last; ticket += step {
		t.record(r.end-r.due(ticket), min(step, last-ticket))
	}
	return max(0, last-first)
}

func (r *run) operate(ctx context.Context, random *rand.Rand, value []byte) error {
	update := random.Float64()*100 < r.Updates
	index := r.choose(random)
	if !update || r.modify {
		got, err := r.store.Get(ctx, r.data.key(index))
		if err == nil {
			err = r.data.check(got, index)
		}
		if err != nil || !update {
			return err
		}
	}
	if r.inserts {
		index = r.keys.begin()
		defer r.keys.finish(index)
	}
	r.data.values.Fill(value, index, random.Uint32())
	return r.store.Put(ctx, r.data.key(index), value)
}

func (r *run) choose(random *rand.Rand) int {
	switch {
	case r.inserts:
		return int(r.keys.readable.Load()) - 1 - r.zipf.draw(random)
	case r.Zipfian:
		return r.zipf.draw(random)
	}
	return random.IntN(r.Keys)
}

// inserted hands out new keys, and lets one be read only once all before it are written.
type inserted struct {
	readable atomic.Int64

	mu    sync.Mutex
	next  int
	early map[int]bool
}

func (k *inserted) begin() int {
	k.mu.Lock()
	defer k.mu.Unlock()
	k.next++
	return k.next - 1
}

func (k *inserted) finish(index int) {
	k.mu.Lock()
	defer k.mu.Unlock()
	if k.early == nil {
		k.early = map[int]bool{}
	}
	k.early[index] = true
	for first := int(k.readable.Load()); k.early[first]; first++ {
		delete(k.early, first)
		k.readable.Add(1)
	}
}
