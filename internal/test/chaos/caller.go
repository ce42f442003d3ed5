package chaos

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/catenastore/catena/client"
	"github.com/catenastore/catena/internal/test/history"
)

// caller makes one call at a time, and writes each down as the checker wants it.
type caller struct {
	number  int
	client  *client.Client
	partner *client.Client                                // sends some of the pieces of the caller's uploads
	dial    func(context.Context) (*client.Client, error) // for a client that the caller may close
	began   time.Time                                     // of the run
	journal *journal
}

// perform returns op with its times and its answer. The outcome is empty if the call failed with no effect.
func (c *caller) perform(ctx context.Context, op history.Op, timeout time.Duration) history.Op {
	ctx, cancel := context.WithTimeout(ctx, timeout)
	defer cancel()
	op.Caller, op.Call = c.number, time.Since(c.began)
	err := c.send(ctx, &op)
	op.Return, op.Outcome = cmp.Or(op.Return, time.Since(c.began)), c.outcome(err)
	if op.Outcome == history.TooLarge && op.Kind != history.Append {
		c.journal.fail(fmt.Errorf("a caller got an error that no fault explains: %w", err))
	}
	return op
}

func (c *caller) send(ctx context.Context, op *history.Op) (err error) {
	var (
		options []client.UpdateOption
		info    client.Info
	)
	if op.IfAbsent || op.IfVersion != 0 {
		options = append(options, client.IfVersion(client.Version(op.IfVersion)))
	}
	switch op.Kind {
	case history.Get:
		info, err = c.stream(ctx, op)
	case history.Stat:
		info, err = c.client.Stat(ctx, op.ID)
	case history.Put:
		options = append(options, client.WithTTL(op.TTL))
		if op.Large {
			info.Version, err = c.putLarge(ctx, op, options)
		} else {
			info.Version, err = c.client.Put(ctx, op.ID, []byte(op.Value), options...)
		}
	case history.Delete:
		err = c.client.Delete(ctx, op.ID, options...)
	case history.Append:
		info.Version, err = c.client.Append(ctx, op.ID, []byte(op.Value))
	case history.Increment:
		op.Sum, err = c.client.Increment(ctx, op.ID, op.Delta)
	}
	op.Size, op.Version = modelSize(info.Size), uint64(info.Version)
	return err
}

// outcome fails the run for an error that no fault of ours excuses, such as damage.
func (c *caller) outcome(err error) history.Outcome {
	switch {
	case err == nil:
		return history.OK
	case errors.Is(err, client.ErrOutcomeUnknown):
		return history.Unknown
	case errors.Is(err, client.ErrNotFound):
		return history.NotFound
	case errors.Is(err, client.ErrConditionFailed):
		return history.ConditionFailed
	case errors.Is(err, client.ErrNotNumber):
		return history.NotNumber
	case errors.Is(err, client.ErrTooLarge):
		return history.TooLarge
	case errors.Is(err, client.ErrUnavailable), errors.Is(err, context.DeadlineExceeded), errors.Is(err, context.Canceled):
	default:
		c.journal.fail(fmt.Errorf("a caller got an error that no fault explains: %w", err))
	}
	return ""
}

// list returns a stat of each of a round's objects, or nil if it failed.
func (c *caller) list(ctx context.Context, r *round, timeout time.Duration) []history.Op {
	ctx, cancel := context.WithTimeout(ctx, timeout)
	defer cancel()
	stats, call := make([]history.Op, len(r.objects)), time.Since(c.began)
	for i, o := range r.objects {
		stats[i] = history.Op{Caller: c.number, Call: call, Kind: history.Stat, ID: o.id, Outcome: history.NotFound}
	}
	for info, err := range c.client.List(ctx, r.prefix) {
		if c.outcome(err) != history.OK {
			return nil
		}
		i := slices.IndexFunc(r.objects, func(o *object) bool { return o.id == info.ID })
		if i < 0 {
			c.journal.fail(fmt.Errorf("a listing holds %q, which nobody wrote", info.ID))
			return nil
		}
		stats[i].Outcome, stats[i].Version, stats[i].Size = history.OK, uint64(info.Version), int(info.Size)
	}
	for i := range stats {
		stats[i].Return = time.Since(c.began)
	}
	return stats
}

// read gets an object, however long that takes. It reports false if ctx ended first.
func (c *caller) read(ctx context.Context, id string) (history.Op, bool) {
	for ctx.Err() == nil {
		if op := c.perform(ctx, history.Op{Kind: history.Get, ID: id}, longTimeout); op.Outcome != "" {
			return op, true
		}
	}
	return history.Op{}, false
}
