package main

import (
	"context"
	"errors"
	"fmt"
	"os"
	"time"

	"github.com/catenastore/catena/bench/internal/drive"
	"github.com/catenastore/catena/bench/internal/probe"
)

type systemName string

const (
	catenaName   systemName = "Catena"
	baselineName systemName = "baseline"
	pairedName   systemName = "paired" // Catena, while it alternates with the baseline or the control
	etcdName     systemName = "etcd"
	controlName  systemName = "control" // Catena with few objects: see measureBesideControl
)

// system can start a cluster in a folder.
type system struct {
	name  systemName
	start func(ctx context.Context, dir string) (cluster, error)
}

// cluster is a system that runs.
type cluster interface {
	drive.Store
	// reachSteadyState calls overwrite until garbage collection, if there is any, works as it would for ever.
	reachSteadyState(ctx context.Context, overwrite func() error) error
	// inspect follows each workload. It returns how often servers were removed since
	// the last call, and fails unless the cluster is fit for the next workload.
	inspect(ctx context.Context) (removals int, err error)
	// folder holds all of the cluster's files.
	folder() string
	stop() error
}

type measurement struct {
	drive.Result
	Removals int `json:"removals"` // in the pause or the overwrites before the workload too
}

const (
	prefix = "bench/"
	warmup = time.Second
)

func (s *set) measure(ctx context.Context) error {
	for round := range s.Rounds {
		for turn := range s.systems {
			// Who goes first changes, in case one leaves the disk slow for the next.
			next := s.systems[(round+turn)%len(s.systems)]
			fmt.Fprintf(os.Stderr, "%d objects, round %d: %s\n", s.Objects, round+1, next.name)
			if err := s.takeTurn(ctx, next); err != nil {
				return fmt.Errorf("%s: %w", next.name, err)
			}
		}
		if s.baseline != nil {
			fmt.Fprintf(os.Stderr, "%d objects, round %d: beside the baseline\n", s.Objects, round+1)
			if err := s.measureBesideBaseline(ctx, s.systems[len(s.systems)-1], *s.baseline); err != nil {
				return err
			}
		}
	}
	return nil
}

// with runs use on a fresh cluster, and then removes the cluster.
func (of system) with(ctx context.Context, use func(cluster) error) (err error) {
	dir, err := os.MkdirTemp("", "catena-bench-")
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, os.RemoveAll(dir)) }()
	c, err := of.start(ctx, dir)
	if err != nil {
		return err
	}
	return errors.Join(use(c), c.stop())
}

func (s *set) takeTurn(ctx context.Context, of system) error {
	return of.with(ctx, func(c cluster) error {
		if of.name != catenaName || s.controlObjects == 0 {
			return s.measureRows(ctx, of.name, c, func(row) error { return nil })
		}
		return of.with(ctx, func(small cluster) error {
			return s.measureBesideControl(ctx, c.(*catenaCluster), small.(*catenaCluster))
		})
	})
}

func (s *set) measureRows(ctx context.Context, name systemName, c cluster, beforeRow func(row) error) error {
	collect := s.collect
	for _, r := range s.Rows {
		if collect && r.Updates > 0 {
			collect = false
			if err := c.reachSteadyState(ctx, func() error {
				_, err := drive.For(ctx, r.Callers, 0, 2*time.Second, drive.NewObjects(c, prefix, r.ValueSize).Mix(s.Objects, 100))
				return err
			}); err != nil {
				return err
			}
		}
		if err := beforeRow(r); err != nil {
			return err
		}
		if err := s.measureRow(ctx, name, c, s.Objects, r); err != nil {
			return err
		}
	}
	return nil
}

func (s *set) prepare(c cluster, r row) error {
	if s.loadPages && r.Kind != fill {
		return probe.LoadPages(c.folder())
	}
	return nil
}

// measureRow adds a round to the row, on a cluster that holds the given number of objects, or is to be filled with them.
func (s *set) measureRow(ctx context.Context, name systemName, c cluster, count int, r row) (err error) {
	if err := s.prepare(c, r); err != nil {
		return err
	}
	var got measurement
	if got.Result, err = s.run(ctx, c, count, r.workload); err == nil {
		got.Removals, err = c.inspect(ctx)
	}
	if err != nil {
		return fmt.Errorf("%s: %w", r.Name, err)
	}
	r.Rounds[name] = append(r.Rounds[name], got)
	fmt.Fprintf(os.Stderr, "  %-8s %-16s %8.0f/s  p50 %6.2f ms  p99 %6.2f ms\n", name, r.Name, got.OpsPerSecond, got.P50, got.P99)
	return nil
}

func (s *set) run(ctx context.Context, store drive.Store, count int, w workload) (drive.Result, error) {
	objects := drive.NewObjects(store, prefix, w.ValueSize)
	if w.Kind != fill {
		return drive.For(ctx, w.Callers, warmup, s.Duration, w.operation(objects, count))
	}
	if err := w.warmUp(ctx, store, warmup); err != nil {
		return drive.Result{}, err
	}
	defer time.Sleep(3 * time.Second) // or the next workload would pay for the fill's background work
	return drive.Times(ctx, w.Callers, count, objects.Fill(0))
}
