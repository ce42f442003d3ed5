package gateway

import (
	"context"
	"slices"
	"sync"
	"time"
)

var errBusy = failf(busy, "this process has no room for another such request from this client or to this chain: try again, or ask another server")

// budget is an amount of memory or a number of places, of which no client and no chain can take more than its share.
// A request waits only behind earlier ones that need the same share. The waiters
// are bounded from outside: by the HTTP connections, and by the budgets for gRPC calls.
type budget struct {
	timeout time.Duration

	mu      sync.Mutex
	held    shares
	waiters []*waiter // oldest first
}

type waiter struct {
	who      requester
	cost     int64
	admitted chan struct{} // closed once it holds its cost
}

func newBudget(capacity int64, timeout time.Duration) *budget {
	return &budget{timeout: timeout, held: newShares(capacity)}
}

// try takes cost without waiting. Release may be called twice.
func (b *budget) try(who requester, cost int64) (release func(), err error) {
	return b.acquire(nil, who, cost)
}

// take is try with a bounded wait, during which it asks whether the requester's chain answers.
func (b *budget) take(ctx context.Context, who requester, cost int64) (release func(), err error) {
	if release, err = b.try(who, cost); err == nil {
		return release, nil
	}
	ctx, cancel := context.WithTimeout(ctx, b.timeout)
	defer cancel()
	if who.probe == nil {
		return b.await(ctx, who, cost)
	}
	for ctx.Err() == nil {
		if !who.probe.fresh() {
			if release, err = b.awaitAsking(ctx, who, cost); err == nil || ctx.Err() != nil {
				return release, err
			}
		}
		// The chain may stop during this wait.
		if release, err = b.await(ctx, who.proven(), cost); err != nil || who.probe.confirm(ctx) {
			return release, err
		}
		release()
	}
	return nil, errBusy
}

// awaitAsking is await, but gives up as soon as the requester's chain has answered.
func (b *budget) awaitAsking(ctx context.Context, who requester, cost int64) (release func(), err error) {
	ctx, end := context.WithCancel(ctx)
	defer end()
	go func() {
		if who.probe.ask(ctx) {
			end()
		}
	}()
	return b.await(ctx, who, cost)
}

func (b *budget) await(ctx context.Context, who requester, cost int64) (release func(), err error) {
	return b.acquire(func(admitted <-chan struct{}) {
		select {
		case <-admitted:
		case <-ctx.Done():
		}
	}, who, cost)
}

// acquire calls wait, unless that is nil, if there is no room yet.
func (b *budget) acquire(wait func(admitted <-chan struct{}), who requester, cost int64) (release func(), err error) {
	w := &waiter{who, b.held.clip(cost), make(chan struct{})}
	b.mu.Lock()
	b.waiters = append(b.waiters, w)
	b.admit()
	if wait != nil && !w.isAdmitted() {
		b.mu.Unlock()
		wait(w.admitted)
		b.mu.Lock()
	}
	defer b.mu.Unlock()
	if w.isAdmitted() {
		return sync.OnceFunc(func() { b.release(w) }), nil
	}
	b.waiters = slices.DeleteFunc(b.waiters, func(other *waiter) bool { return other == w })
	b.admit() // those behind it may fit
	return nil, errBusy
}

func (b *budget) release(w *waiter) {
	b.mu.Lock()
	defer b.mu.Unlock()
	b.held.add(w.who, -w.cost)
	b.admit()
}

// admit lets in the waiters that fit. It needs the mutex.
func (b *budget) admit() {
	awaited := map[share]bool{} // by an earlier waiter, whose large cost would otherwise never get its turn
	b.waiters = slices.DeleteFunc(b.waiters, func(w *waiter) bool {
		if b.held.full() {
			return false
		}
		if s, exceeded := b.held.exceeded(w.who, w.cost, awaited); exceeded {
			awaited[s] = true
			return false
		}
		b.held.add(w.who, w.cost)
		close(w.admitted)
		return true
	})
}

func (w *waiter) isAdmitted() bool { return isClosed(w.admitted) }

func isClosed(c <-chan struct{}) bool {
	select {
	case <-c:
		return true
	default:
		return false
	}
}
