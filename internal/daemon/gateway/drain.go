package gateway

import (
	"context"
	"sync"
	"time"
)

// With a server's handover these add up to under 10 s, after which Docker kills a process.
const (
	drainTimeout  = 5 * time.Second // for the requests under way
	hangUpTimeout = time.Second     // for their last bytes to leave
)

var errStopping = failf(unavailable, "this process is stopping, so nothing was done: ask another server")

// tally counts what a stop waits for.
type tally struct {
	mu     sync.Mutex
	count  int
	closed bool
	empty  chan struct{} // closed once closed && count == 0
}

func newTally() *tally { return &tally{empty: make(chan struct{})} }

// enter fails once close has been called. Leave may be called twice.
func (t *tally) enter() (leave func(), err error) {
	t.mu.Lock()
	defer t.mu.Unlock()
	if t.closed {
		return nil, errStopping
	}
	t.count++
	return sync.OnceFunc(func() {
		t.mu.Lock()
		defer t.mu.Unlock()
		if t.count--; t.closed && t.count == 0 {
			close(t.empty)
		}
	}), nil
}

// close admits no more, and waits for those that have entered. It returns how many are left.
func (t *tally) close(ctx context.Context, patience time.Duration) (left int) {
	t.mu.Lock()
	if !t.closed && t.count == 0 {
		close(t.empty)
	}
	t.closed = true
	t.mu.Unlock()
	select {
	case <-t.empty:
	case <-ctx.Done():
	case <-time.After(patience):
	}
	t.mu.Lock()
	defer t.mu.Unlock()
	return t.count
}

// Drain begins a stop. Health turns to NOT_SERVING and new requests are refused, over both
// protocols. It returns once those under way have ended, ctx has, or 5 s have passed.
// A later call returns when the first one has.
func (g *Gateway) Drain(ctx context.Context) {
	g.draining.Do(func() {
		g.health.Shutdown()
		if left := g.underWay.close(ctx, drainTimeout); left > 0 {
			g.config.Logger.Warn("stopping with requests still under way", "requests", left)
		}
	})
}
