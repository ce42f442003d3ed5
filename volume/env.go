package volume

import (
	"errors"
	"fmt"
	"sync/atomic"
	"time"

	"github.com/lni/goutils/syncutil"

	"github.com/catenastore/catena/internal/base/wait"
	"github.com/catenastore/catena/volume/internal/disk"
)

// retryInterval is how long work waits before it looks again for free space, or for a sync.
const retryInterval = 100 * time.Millisecond

var errClosed = errors.New("the store is closed")

// env is what all the jobs of a store share: its settings, its background goroutines, and whether it has failed.
type env struct {
	opts   Options
	limits limits

	workers *syncutil.Stopper
	// Each of these wakes one worker.
	upkeepDue, mergeDue, coalesceDue wait.Signal

	firstFailure atomic.Pointer[error] // is set once, and never cleared
	failed       chan struct{}         // is closed when firstFailure is set
}

func newEnv(opts Options, limits limits) *env {
	return &env{
		opts: opts, limits: limits, workers: syncutil.NewStopper(), failed: make(chan struct{}),
		upkeepDue: wait.NewSignal(), mergeDue: wait.NewSignal(), coalesceDue: wait.NewSignal(),
	}
}

// failure returns the error after which nothing more becomes durable, if there was one.
func (e *env) failure() error {
	if err := e.firstFailure.Load(); err != nil {
		return *err
	}
	return nil
}

// fail stops all further writes to the disk. It returns the store's first failure, which may be an earlier one.
func (e *env) fail(err error) error {
	err = fmt.Errorf("write to folder %q: %w", e.opts.Dir, err)
	if e.firstFailure.CompareAndSwap(nil, &err) {
		close(e.failed)
	}
	return e.failure()
}

// stopping reports whether Close has been called.
func (e *env) stopping() bool {
	select {
	case <-e.workers.ShouldStop():
		return true
	default:
		return false
	}
}

// wait ends after d, or when due is raised. It reports whether the store is still open.
func (e *env) wait(d time.Duration, due <-chan struct{}) bool {
	select {
	case <-e.workers.ShouldStop():
		return false
	case <-due:
	case <-time.After(d):
	}
	return true
}

// warn logs the failure of work that will be tried again. It leaves out a full disk, which diskSpace reports once.
func (e *env) warn(work string, err error) {
	if err != nil && !errors.Is(err, errClosed) && !disk.IsFull(err) {
		e.opts.Logger.Warn("background work failed", "work", work, "error", err)
	}
}
