package tree

import (
	"context"
	"errors"
	"io/fs"
	"os"
	"sync"

	"golang.org/x/sync/errgroup"
	"golang.org/x/sync/semaphore"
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
	// Progress is called after each file that was copied.
	Progress func(Tally)
	// Skipped is called with the path (import) or ID (export) that was left out.
	Skipped func(name string, reason error)
}

// transfer runs the copies of one run within the limits, and counts them.
type transfer struct {
	options Options
	root    *os.Root
	workers *errgroup.Group
	memory  *semaphore.Weighted

	mu    sync.Mutex
	tally Tally
}

// newTransfer also returns a context that ends when a copy fails.
func newTransfer(ctx context.Context, root *os.Root, options Options) (*transfer, context.Context) {
	workers, ctx := errgroup.WithContext(ctx)
	workers.SetLimit(maxFilesInFlight)
	return &transfer{options: options, root: root, workers: workers, memory: semaphore.NewWeighted(maxBytesInFlight)}, ctx
}

// start waits until there is room for size more bytes, then runs job in the background.
func (t *transfer) start(ctx context.Context, size int64, job func() error) error {
	size = min(size, maxBytesInFlight)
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

func (t *transfer) copied(size int) {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.tally.Files++
	t.tally.Bytes += int64(size)
	if t.options.Progress != nil {
		t.options.Progress(t.tally)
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
