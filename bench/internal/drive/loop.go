package drive

import (
	"context"
	"math/rand/v2"
	"sync/atomic"
	"time"

	"golang.org/x/sync/errgroup"
)

// Caller is the state of one of the goroutines that repeat an operation.
type Caller struct {
	Turn   int // under Times, the number of this operation among all callers', from zero
	Random *rand.Rand

	value []byte
}

// Operation makes one call to a store, and checks the answer.
type Operation func(ctx context.Context, c *Caller) error

// For repeats an operation for the warm-up, and then measures it for the duration.
func For(ctx context.Context, callers int, warmup, duration time.Duration, operation Operation) (Result, error) {
	return repeat(ctx, callers, warmup, operation, func(_ *Caller, now time.Duration) bool { return now < duration })
}

// Times measures count operations, from the first one's call until the last one's answer.
func Times(ctx context.Context, callers, count int, operation Operation) (Result, error) {
	var turns atomic.Int64
	return repeat(ctx, callers, 0, operation, func(c *Caller, _ time.Duration) bool {
		c.Turn = int(turns.Add(1)) - 1
		return c.Turn < count
	})
}

// repeat counts time from the end of the warm-up, so it is negative before that.
func repeat(ctx context.Context, callers int, warmup time.Duration, operation Operation, more func(*Caller, time.Duration) bool) (Result, error) {
	ctx, cancel := context.WithCancelCause(ctx)
	defer cancel(nil)
	all := newTallies()
	go watch(ctx, all, cancel)

	var group errgroup.Group
	zero := time.Now().Add(warmup)
	for i := range callers {
		group.Go(func() error {
			// Its own context, since all waiting on one channel would measure that channel's lock.
			ctx, release := context.WithCancel(ctx)
			defer release()
			// A new seed, or a run would ask for just the objects that the one before left in a cache.
			c := &Caller{Random: rand.New(rand.NewPCG(rand.Uint64(), rand.Uint64()))}
			for now := time.Since(zero); more(c, now) && ctx.Err() == nil; {
				if err := operation(ctx, c); err != nil {
					cancel(err)
					break
				}
				began := now
				now = time.Since(zero)
				all[i%len(all)].add(now, now-began)
			}
			return context.Cause(ctx)
		})
	}
	if err := group.Wait(); err != nil {
		return Result{}, err
	}
	return all.result(time.Since(zero)), nil
}
