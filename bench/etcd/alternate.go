package main

import (
	"context"
	"errors"
	"fmt"
	"os"
	"slices"
	"time"

	"github.com/catenastore/catena/bench/internal/drive"
	"github.com/catenastore/catena/internal/tools/local"
)

const (
	// slice is how long one cluster runs before the other does. A machine's speed can halve within a minute.
	slice = time.Second
	// thawTime lets a cluster that was frozen get its leases back.
	thawTime = 300 * time.Millisecond
	// fillSlices is the number of slices in a fill.
	fillSlices = 5
)

// contender is one of two clusters that take turns within each workload.
type contender struct {
	*catenaCluster
	name       systemName
	objects    int
	operations int64 // of the present workload
	elapsed    time.Duration
}

// alternate adds a round to the row for each of two frozen clusters, and leaves them frozen.
// So the background work of one neither slows the other, nor gets ahead.
func (s *set) alternate(ctx context.Context, pair []*contender, r row) error {
	for _, c := range pair {
		if err := s.prepare(c, r); err != nil {
			return err
		}
	}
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

func (s *set) runSlice(ctx context.Context, c *contender, w workload, i int) (drive.Result, error) {
	objects := drive.NewObjects(c, prefix, w.ValueSize)
	if w.Kind != fill {
		return drive.For(ctx, w.Callers, thawTime, slice, w.operation(objects, c.objects))
	}
	if err := w.warmUp(ctx, c, thawTime); err != nil {
		return drive.Result{}, err
	}
	from, to := c.objects*i/fillSlices, c.objects*(i+1)/fillSlices
	return drive.Times(ctx, w.Callers, to-from, objects.Fill(from))
}

// freeze stops the master first, and thaw wakes it last, so that it misses no server.
func (c *catenaCluster) freeze() error {
	return errors.Join(each(c.processes.Masters, (*local.Process).Pause), each(c.processes.Servers, (*local.Process).Pause))
}

func (c *catenaCluster) thaw() error {
	return errors.Join(each(c.processes.Servers, (*local.Process).Resume), each(c.processes.Masters, (*local.Process).Resume))
}

func each(processes []*local.Process, signal func(*local.Process) error) (err error) {
	for _, p := range processes {
		err = errors.Join(err, signal(p))
	}
	return err
}
