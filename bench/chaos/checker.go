package chaos

import (
	"context"
	"fmt"
	"slices"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/catenastore/catena/internal/history"
)

const (
	checkLimit      = 30 * time.Second // for one object
	readParallelism = 32
)

// checker judges each round once its calls have ended, and keeps only enough
// of it to judge one more read of each object.
type checker struct {
	read    func(ctx context.Context, id string) (history.Op, bool)
	limit   time.Duration
	remains []remains
	checked int // operations
}

// remains stands for an object's history.
type remains struct {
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
		c.remains = append(c.remains, summarize(r.ops, last))
	}
	c.checked += len(r.ops)
	return history.Check(r.ops, c.limit)
}

func summarize(ops []history.Op, last history.Op) remains {
	kept := remains{id: last.ID}
	if last.Outcome == history.OK {
		last.Kind, last.Value, last.Got = history.Put, last.Got, ""
		kept.ops = append(kept.ops, last)
	}
	for _, op := range ops {
		if op.ID == last.ID && op.Outcome == history.Unknown {
			kept.ops = append(kept.ops, op)
		}
	}
	return kept
}

// reread checks that every object is as its round left it.
func (c *checker) reread(ctx context.Context) error {
	group, ctx := errgroup.WithContext(ctx)
	group.SetLimit(readParallelism)
	for _, kept := range c.remains {
		group.Go(func() error {
			op, ok := c.read(ctx, kept.id)
			if !ok {
				return fmt.Errorf("%q could not be read from the healed cluster: %w", kept.id, ctx.Err())
			}
			return history.Check(append(slices.Clip(kept.ops), op), c.limit)
		})
	}
	return group.Wait()
}
