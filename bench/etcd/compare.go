package main

import (
	"context"
	"errors"
	"fmt"
	"os"
	"slices"
	"strings"
	"time"

	"github.com/catenastore/catena/bench/load"
)

// row is a workload, and what each round measured of it.
type row struct {
	Name         string
	Callers      int
	Updates      float64
	ValueSize    int
	Catena, Etcd []load.Result
}

// The large values go last, since they replace the small ones that readers check.
var workloads = []row{
	{Name: "one caller, get", Callers: 1, ValueSize: 256},
	{Name: "one caller, put", Callers: 1, Updates: 100, ValueSize: 256},
	{Name: "reads only", Callers: 256, ValueSize: 256},
	{Name: "5% updates", Callers: 256, Updates: 5, ValueSize: 256},
	{Name: "50% updates", Callers: 256, Updates: 50, ValueSize: 256},
	{Name: "updates only", Callers: 256, Updates: 100, ValueSize: 256},
	{Name: "64 KiB puts", Callers: 32, Updates: 100, ValueSize: 64 << 10},
}

// system starts a cluster in a folder.
type system func(ctx context.Context, dir string, o options) (store load.Store, stop func() error, err error)

func compare(ctx context.Context, o options) ([]row, error) {
	rows := slices.DeleteFunc(slices.Clone(workloads), func(r row) bool { return !strings.Contains(r.Name, o.only) })
	if len(rows) == 0 {
		return nil, fmt.Errorf("no workload's name has %q", o.only)
	}
	for round := range o.rounds {
		// Who goes first alternates, in case one leaves the disk slow for the other.
		for turn := range 2 {
			name, start, results := "etcd", startEtcd, func(r *row) *[]load.Result { return &r.Etcd }
			if (round+turn)%2 == 1 {
				name, start, results = "Catena", startCatena, func(r *row) *[]load.Result { return &r.Catena }
			}
			err := takeTurn(ctx, start, o, rows, func(r *row, got load.Result) {
				*results(r) = append(*results(r), got)
				fmt.Fprintf(os.Stderr, "round %d  %-7s %-16s %8.0f/s  p50 %6.2f ms  p99 %6.2f ms\n", round+1, name, r.Name, got.OpsPerSecond, got.P50, got.P99)
			})
			if err != nil {
				return nil, fmt.Errorf("%s: %w", name, err)
			}
		}
	}
	return rows, nil
}

func takeTurn(ctx context.Context, start system, o options, rows []row, record func(*row, load.Result)) (err error) {
	dir, err := os.MkdirTemp("", "catena-bench-")
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, os.RemoveAll(dir)) }()
	store, stop, err := start(ctx, dir, o)
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, stop()) }()

	c := load.Config{Prefix: "bench/", Keys: 50_000, ValueSize: 256, Callers: 1, Duration: o.duration, Warmup: time.Second, Timeout: time.Minute}
	if err := load.Fill(ctx, store, c, nil); err != nil {
		return err
	}
	time.Sleep(3 * time.Second) // or the first workload would pay for the fill's background work
	for i := range rows {
		r := &rows[i]
		c.Callers, c.Updates, c.ValueSize = r.Callers, r.Updates, r.ValueSize
		got, err := load.Run(ctx, store, c)
		if err != nil {
			return err
		}
		if got.Errors > 0 {
			return fmt.Errorf("%s: %d operations failed, for example: %s", r.Name, got.Errors, got.FirstError)
		}
		record(r, got)
	}
	return nil
}
