package main

import (
	"context"
	"errors"
	"fmt"
	"os"
	"slices"
	"time"

	"github.com/catenastore/catena/bench/internal/drive"
)

const (
	// slice is how long one build runs before the other does. A machine's speed can halve within a minute.
	slice = time.Second
	// thawTime lets a cluster that was frozen get its leases back.
	thawTime = 300 * time.Millisecond
	// fillSlices is the number of slices in a fill.
	fillSlices = 5
)

// contender is one of two builds that take turns within each workload.
type contender struct {
	*catenaCluster
	name       systemName
	operations int64 // of the present workload
	elapsed    time.Duration
}

// measureBesideBaseline adds a round in which a fresh cluster of each build runs every workload.
// As beside a control, the one that is not being measured is frozen.
func (s *set) measureBesideBaseline(ctx context.Context, ours, theirs system) error {
	return ours.with(ctx, func(a cluster) error {
		return theirs.with(ctx, func(b cluster) (err error) {
			pair := []*contender{{catenaCluster: a.(*catenaCluster), name: pairedName}, {catenaCluster: b.(*catenaCluster), name: baselineName}}
			err = errors.Join(pair[0].freeze(), pair[1].freeze())
			for _, r := range s.Rows {
				if err == nil {
					err = s.alternate(ctx, pair, r)
				}
			}
			return errors.Join(err, pair[0].thaw(), pair[1].thaw())
		})
	})
}

func (s *set) alternate(ctx context.Context, pair []*contender, r row) error {
	count := max(1, int(s.Duration/slice))
	if r.Kind == fill {
		count = fillSlices
	}
	for i := range count {
		for _, c := range pair {
			if err := c.thaw(); err != nil {
				return err
			}
			got, err := s.runSlice(ctx, c, r.workload, i)
			if err := errors.Join(err, c.freeze()); err != nil {
				return fmt.Errorf("%s, %s: %w", c.name, r.Name, err)
			}
			c.operations, c.elapsed = c.operations+got.Operations, c.elapsed+got.Elapsed
		}
		slices.Reverse(pair) // so that a steady drift favours neither
	}
	for _, c := range pair {
		if err := c.thaw(); err != nil {
			return err
		}
		removals, err := c.inspect(ctx)
		if err := errors.Join(err, c.freeze()); err != nil {
			return err
		}
		total := drive.Result{Operations: c.operations, Elapsed: c.elapsed, OpsPerSecond: float64(c.operations) / c.elapsed.Seconds()}
		r.Rounds[c.name] = append(r.Rounds[c.name], measurement{total, removals})
		c.operations, c.elapsed = 0, 0
		fmt.Fprintf(os.Stderr, "  %-8s %-16s %8.0f/s\n", c.name, r.Name, total.OpsPerSecond)
	}
	return nil
}

func (s *set) runSlice(ctx context.Context, store drive.Store, w workload, i int) (drive.Result, error) {
	objects := drive.NewObjects(store, prefix, w.ValueSize)
	if w.Kind != fill {
		return drive.For(ctx, w.Callers, thawTime, slice, w.operation(objects, s.Objects))
	}
	if err := w.warmUp(ctx, store, thawTime); err != nil {
		return drive.Result{}, err
	}
	from, to := s.Objects*i/fillSlices, s.Objects*(i+1)/fillSlices
	return drive.Times(ctx, w.Callers, to-from, objects.Fill(from))
}
