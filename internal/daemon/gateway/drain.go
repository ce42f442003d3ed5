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

// inFlight counts the requests or connections that a stop waits for.
type inFlight struct {
	mu     sync.Mutex
	count  int
	closed bool
	empty  chan struct{} // closed once closed && count == 0
}

func newInFlight() *inFlight { return &inFlight{empty: make(chan struct{})} }

// enter fails once close has been called. Leave may be called twice.
func (f *inFlight) enter() (leave func(), err error) {
	f.mu.Lock()
	defer f.mu.Unlock()
	if f.closed {
		return nil, errStopping
	}
	f.count++
	return sync.OnceFunc(func() {
		f.mu.Lock()
		defer f.mu.Unlock()
		if f.count--; f.closed && f.count == 0 {
			close(f.empty)
		}
	}), nil
}

// close admits no more, and waits for those that have entered. It returns how many are left.
func (f *inFlight) close(ctx context.Context, timeout time.Duration) (left int) {
	f.mu.Lock()
	if !f.closed && f.count == 0 {
		close(f.empty)
	}
	f.closed = true
	f.mu.Unlock()
	select {
	case <-f.empty:
	case <-ctx.Done():
	case <-time.After(timeout):
	}
	f.mu.Lock()
	defer f.mu.Unlock()
	return f.count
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
