package archive

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"io"
	"sync"

	"golang.org/x/sync/errgroup"
	"golang.org/x/sync/semaphore"

	"github.com/catenastore/catena/client"
)

// Objects that fit in one update are restored side by side, up to these limits.
const (
	restoreCalls = 256
	restoreBytes = 32 << 20
)

// RestoreOptions are all optional. The functions are called by one goroutine at a time.
type RestoreOptions struct {
	Overwrite bool // replace objects that differ from the archive's, or cannot be read
	Progress  func(Outcome)
	Kept      func(id string)
}

// Outcome counts what became of an archive's objects.
type Outcome struct {
	Restored int64 `json:"restored"` // the cluster lacked them
	Replaced int64 `json:"replaced"` // it had others
	Present  int64 `json:"present"`  // it had the same
	Kept     int64 `json:"kept"`     // it had others, and still has
	Bytes    int64 `json:"bytes"`    // written
}

// Objects returns how many have been dealt with.
func (o Outcome) Objects() int64 { return o.Restored + o.Replaced + o.Present + o.Kept }

// Restore loads an archive into a cluster. in must give the bytes that were
// checked, once more. The outcome counts what was done also after an error.
func Restore(ctx context.Context, to *client.Client, archive *Checked, in io.Reader, opts RestoreOptions) (Outcome, error) {
	r := &restorer{to: to, opts: opts}
	group, ctx := errgroup.WithContext(ctx)
	group.SetLimit(restoreCalls)
	memory := semaphore.NewWeighted(restoreBytes)
	err := archive.each(ctx, in, func(info client.Info, value io.Reader) error {
		if info.Size > client.MaxValueBytes {
			return r.object(ctx, info, func(opts []client.UpdateOption) (client.Version, error) {
				return to.Upload(ctx, info.ID, value, append(opts, client.WithSize(info.Size))...)
			})
		}
		if err := memory.Acquire(ctx, info.Size); err != nil {
			return err
		}
		buffered := bytes.NewBuffer(make([]byte, 0, info.Size+bytes.MinRead))
		if _, err := buffered.ReadFrom(value); err != nil {
			return err
		}
		group.Go(func() error {
			defer memory.Release(info.Size)
			return r.object(ctx, info, func(opts []client.UpdateOption) (client.Version, error) {
				return to.Put(ctx, info.ID, buffered.Bytes(), opts...)
			})
		})
		return nil
	})
	err = cmp.Or(group.Wait(), err)
	return r.outcome, err
}

type restorer struct {
	to   *client.Client
	opts RestoreOptions

	mu      sync.Mutex
	outcome Outcome
}

func (r *restorer) object(ctx context.Context, info client.Info, put func([]client.UpdateOption) (client.Version, error)) error {
	opts := []client.UpdateOption{
		client.WithModified(info.Modified), client.WithTTL(info.TTL),
		client.WithContentType(info.ContentType), client.WithMetadata(info.Metadata),
	}
	if !r.opts.Overwrite {
		opts = append(opts, client.IfAbsent())
	}
	found, err := r.compare(ctx, info)
	if err == nil && (found == absent || found == different && r.opts.Overwrite) {
		switch _, err = put(opts); {
		case err == nil && found == absent:
			r.count(&r.outcome.Restored, info.Size, info.ID)
			return nil
		case err == nil:
			r.count(&r.outcome.Replaced, info.Size, info.ID)
			return nil
		case errors.Is(err, client.ErrConditionFailed): // a user's put, or the last of an interrupted restore
			found, err = r.compare(ctx, info)
		}
	}
	switch {
	case err != nil:
		return err
	case found == identical:
		r.count(&r.outcome.Present, 0, info.ID)
	default: // a user's delete stands too
		r.count(&r.outcome.Kept, 0, info.ID)
	}
	return nil
}

func (r *restorer) count(counter *int64, written int64, id string) {
	r.mu.Lock()
	defer r.mu.Unlock()
	*counter++
	r.outcome.Bytes += written
	if counter == &r.outcome.Kept && r.opts.Kept != nil {
		r.opts.Kept(id)
	}
	if r.opts.Progress != nil {
		r.opts.Progress(r.outcome)
	}
}
