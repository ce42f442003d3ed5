package gateway

import (
	"context"
	"slices"
	"sync"
	"time"
)

var errBusy = failf(busy, "this process has no room for another such request from this client or to this chain: try again, or ask another server")

// lane is a budget, of which no client and no chain can take more than its share.
// A request waits only behind earlier ones that need the same share. The waiters
// are bounded from outside: by the HTTP connections, and by the lanes for gRPC calls.
type lane struct {
	patience time.Duration

	mu      sync.Mutex
	held    shares
	waiters []*waiter // oldest first
}

type waiter struct {
	who      claimant
	cost     int64
	admitted chan struct{} // closed once it holds its cost
}

func newLane(capacity int64, patience time.Duration) *lane {
	return &lane{patience: patience, held: newShares(capacity)}
}

// try takes cost without waiting. Release may be called twice.
func (l *lane) try(who claimant, cost int64) (release func(), err error) {
	return l.acquire(nil, who, cost)
}

// take is try with a bounded wait, during which it asks whether the claimant's chain answers.
func (l *lane) take(ctx context.Context, who claimant, cost int64) (release func(), err error) {
	if release, err = l.try(who, cost); err == nil {
		return release, nil
	}
	ctx, cancel := context.WithTimeout(ctx, l.patience)
	defer cancel()
	if who.probe == nil {
		return l.await(ctx, who, cost)
	}
	for ctx.Err() == nil {
		if !who.probe.fresh() {
			if release, err = l.awaitAsking(ctx, who, cost); err == nil || ctx.Err() != nil {
				return release, err
			}
		}
		// The chain may stop during this wait.
		if release, err = l.await(ctx, who.proven(), cost); err != nil || who.probe.confirm(ctx) {
			return release, err
		}
		release()
	}
	return nil, errBusy
}

// awaitAsking is await, but gives up as soon as the claimant's chain has answered.
func (l *lane) awaitAsking(ctx context.Context, who claimant, cost int64) (release func(), err error) {
	ctx, end := context.WithCancel(ctx)
	defer end()
	go func() {
		if who.probe.ask(ctx) {
			end()
		}
	}()
	return l.await(ctx, who, cost)
}

func (l *lane) await(ctx context.Context, who claimant, cost int64) (release func(), err error) {
	return l.acquire(func(admitted <-chan struct{}) {
		select {
		case <-admitted:
		case <-ctx.Done():
		}
	}, who, cost)
}

// acquire calls wait, unless that is nil, if there is no room yet.
func (l *lane) acquire(wait func(admitted <-chan struct{}), who claimant, cost int64) (release func(), err error) {
	w := &waiter{who, l.held.clip(cost), make(chan struct{})}
	l.mu.Lock()
	l.waiters = append(l.waiters, w)
	l.admit()
	if wait != nil && !w.isAdmitted() {
		l.mu.Unlock()
		wait(w.admitted)
		l.mu.Lock()
	}
	defer l.mu.Unlock()
	if w.isAdmitted() {
		return sync.OnceFunc(func() { l.release(w) }), nil
	}
	l.waiters = slices.DeleteFunc(l.waiters, func(other *waiter) bool { return other == w })
	l.admit() // those behind it may fit
	return nil, errBusy
}

func (l *lane) release(w *waiter) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.held.add(w.who, -w.cost)
	l.admit()
}

// admit lets in the waiters that fit. It needs the mutex.
func (l *lane) admit() {
	awaited := map[share]bool{} // by an earlier waiter, whose large cost would otherwise never get its turn
	l.waiters = slices.DeleteFunc(l.waiters, func(w *waiter) bool {
		if l.held.full() {
			return false
		}
		if s, exceeded := l.held.exceeded(w.who, w.cost, awaited); exceeded {
			awaited[s] = true
			return false
		}
		l.held.add(w.who, w.cost)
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
