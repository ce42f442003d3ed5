package volume

import (
	"sync/atomic"
	"time"
)

const (
	slowestBytesPerSecond = 8 << 20 // what a large batch is allowed on top of the limit
	checkpointLimitFactor = 10      // a checkpoint may take this many times the limit for one step
)

// stall times the steps that can hang on a bad disk. It takes no lock, so it answers even while they do.
type stall struct {
	writing   stopwatch    // runs during a write and sync of the log
	allowance atomic.Int64 // the extra time that this write gets for its size
	waiting   stopwatch    // runs while Sync waits for a checkpoint, or for room
	progress  stopwatch    // runs since the last step of a checkpoint
}

// Stalled reports whether a log write has been in progress for longer than limit
// (plus a second for each 8 MiB), or Sync has waited ten times as long for a
// checkpoint that makes no progress.
func (s *Store) Stalled(limit time.Duration) bool { return s.stall.exceeds(limit) }

func (t *stall) exceeds(limit time.Duration) bool {
	return t.writing.elapsed() > limit+time.Duration(t.allowance.Load()) ||
		min(t.waiting.elapsed(), t.progress.elapsed())/checkpointLimitFactor > limit
}

func (t *stall) startWrite(bytes int) {
	t.allowance.Store(int64(bytes) * int64(time.Second/slowestBytesPerSecond))
	t.writing.start()
}

// origin puts stopwatches on the monotonic clock. It lies in the past, so none starts at zero.
var origin = time.Now().Add(-time.Nanosecond)

// stopwatch is safe for concurrent use. It shows zero unless it runs.
type stopwatch struct{ started atomic.Int64 }

func (w *stopwatch) start()     { w.started.Store(int64(time.Since(origin))) }
func (w *stopwatch) startOnce() { w.started.CompareAndSwap(0, int64(time.Since(origin))) }
func (w *stopwatch) clear()     { w.started.Store(0) }

func (w *stopwatch) elapsed() time.Duration {
	now := time.Since(origin)
	if started := w.started.Load(); started != 0 {
		return now - time.Duration(started)
	}
	return 0
}
