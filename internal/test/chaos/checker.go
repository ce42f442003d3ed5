package chaos

import (
	"context"
	"fmt"
	"slices"
	"sync/atomic"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/catenastore/catena/internal/test/history"
)

const (
	checkLimit      = 30 * time.Second // for one object
	readParallelism = 32
)

// checker judges each round once its calls have ended, and keeps only enough
// of it to judge one more read of each object.
type checker struct {
	read      func(ctx context.Context, id string) (history.Op, bool)
	limit     time.Duration
	summaries []summary
	checked   int          // operations
	expired   atomic.Int64 // objects, between the end of their round and the last read
}

// summary is as much of an object's history as is needed to judge a later read.
type summary struct {
	id string
	// ops are a put of what it last held, if it existed, and the updates that may yet take effect.
	ops []history.Op
}

// retire reads the objects of a round once more, if ctx allows, and checks it.
func (c *checker) retire(ctx context.Context, r *round) error {
	r.callers.Wait()
	for _, o := range r.objects {
		last, ok := c.read(ctx, o.id)
		if !ok {
			break
		}
		r.ops = append(r.ops, last)
		c.summaries = append(c.summaries, summarize(r.ops, last))
	}
	c.checked += len(r.ops)
	return history.Check(r.ops, c.limit)
}

func summarize(ops []history.Op, last history.Op) summary {
	kept := summary{id: last.ID}
	if last.Outcome == history.OK {
		last.Kind, last.Value, last.Got = history.Put, last.Got, ""
		last.TTL = lifeLeft(ops, last)
		kept.ops = append(kept.ops, last)
	}
	for _, op := range ops {
		if op.ID == last.ID && op.Outcome == history.Unknown {
			kept.ops = append(kept.ops, op)
		}
	}
	return kept
}

// lifeLeft returns how long after a read began its object must still live, or zero if for ever.
// That was set by the latest put that it can have seen, or by one of unknown outcome.
func lifeLeft(ops []history.Op, read history.Op) (left time.Duration) {
	var latest history.Op
	var puts []history.Op
	for _, op := range ops {
		switch {
		case op.ID != read.ID || op.Kind != history.Put:
		case op.Outcome == history.Unknown:
			puts = append(puts, op)
		case op.Outcome == history.OK && op.Version > latest.Version && op.Version <= read.Version:
			latest = op
		}
	}
	for _, put := range append(puts, latest) {
		if rest := max(put.Call+put.TTL-read.Call, 1); put.TTL != 0 && (left == 0 || rest < left) {
			left = rest
		}
	}
	return left
}

// reread checks that every object is as its round left it.
func (c *checker) reread(ctx context.Context) error {
	group, ctx := errgroup.WithContext(ctx)
	group.SetLimit(readParallelism)
	for _, kept := range c.summaries {
		group.Go(func() error {
			op, ok := c.read(ctx, kept.id)
			if !ok {
				return fmt.Errorf("%q could not be read from the healed cluster: %w", kept.id, ctx.Err())
			}
			if len(kept.ops) == 1 && kept.ops[0].Outcome == history.OK && op.Outcome == history.NotFound {
				c.expired.Add(1) // or else the check fails
			}
			return history.Check(append(slices.Clip(kept.ops), op), c.limit)
		})
	}
	return group.Wait()
}
