package tree

import (
	"context"
	"errors"
	"io/fs"
	"os"
	"sync"

	"golang.org/x/sync/errgroup"
	"golang.org/x/sync/semaphore"

	"github.com/catenastore/catena/placement"
)

const (
	maxFilesInFlight = 64
	maxBytesInFlight = 32 << 20
)

// Tally counts the work of a run.
type Tally struct {
	Files   int   `json:"files"`
	Bytes   int64 `json:"bytes"`
	Skipped int   `json:"skipped"`
}

// Options adjust a run. The functions may be nil, and are never called at the same time.
type Options struct {
	Prefix string
	// Progress is called after each file that was copied, and during each.
	Progress func(files int, bytes int64)
	// Skipped is called with the path (import) or ID (export) that was left out.
	Skipped func(name string, reason error)
}

// transfer runs the copies of one run within the limits, and counts them.
type transfer struct {
	options Options
	root    *os.Root
	workers *errgroup.Group
	memory  *semaphore.Weighted

	mu     sync.Mutex
	tally  Tally
	moving int64 // bytes of the copies under way
}

// newTransfer also returns a context that ends when a copy fails.
func newTransfer(ctx context.Context, root *os.Root, options Options) (*transfer, context.Context) {
	workers, ctx := errgroup.WithContext(ctx)
	workers.SetLimit(maxFilesInFlight)
	return &transfer{options: options, root: root, workers: workers, memory: semaphore.NewWeighted(maxBytesInFlight)}, ctx
}

// start waits until there is room for size more bytes, then runs job in the background.
func (t *transfer) start(ctx context.Context, size int64, job func() error) error {
	size = min(size, placement.MaxValueBytes) // a larger file is streamed, in less than that
	if err := t.memory.Acquire(ctx, size); err != nil {
		return err
	}
	t.workers.Go(func() error {
		defer t.memory.Release(size)
		return job()
	})
	return nil
}

// finish waits for the copies. A failed one is the cause of any scanErr, so it comes first.
func (t *transfer) finish(scanErr error) (Tally, error) {
	if err := t.workers.Wait(); err != nil {
		return t.tally, err
	}
	return t.tally, scanErr
}

func (t *transfer) copied(size int64) {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.tally.Files++
	t.tally.Bytes += size
	t.report()
}

func (t *transfer) move(bytes int64) {
	t.mu.Lock()
	defer t.mu.Unlock()
	if t.moving += bytes; bytes > 0 {
		t.report()
	}
}

// report is called with the mutex held.
func (t *transfer) report() {
	if t.options.Progress != nil {
		t.options.Progress(t.tally.Files, t.tally.Bytes+t.moving)
	}
}

func (t *transfer) skip(name string, reason error) {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.tally.Skipped++
	if t.options.Skipped != nil {
		t.options.Skipped(name, withoutPath(reason))
	}
}

// withoutPath drops the system call and the raw path, which the caller shows in its own way.
func withoutPath(err error) error {
	if e, ok := errors.AsType[*fs.PathError](err); ok {
		return withoutPath(e.Err)
	}
	if e, ok := errors.AsType[*os.LinkError](err); ok {
		return e.Err
	}
	return err
}
