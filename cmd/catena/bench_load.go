package main

import (
	"context"
	"fmt"
	"io"
	"sync/atomic"
	"time"

	"github.com/spf13/cobra"

	"github.com/catenastore/catena/bench/load"
	"github.com/catenastore/catena/client"
)

func newBenchLoad() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "load",
		Short: "Measure the throughput and latency of a running cluster",
		Long: `Write the keys, then drive the cluster with one call for each operation, and check
every value that is read. It overwrites objects under --prefix, and leaves them there.
The exit status is 1 if any operation failed.

With --rate, latency counts from when an operation was due, not from when it was sent.`,
		Example: `  catena bench load --updates 5 --callers 256 --duration 10s
  catena bench load --mix A --rate 20000 --json`,
		Args: arguments(0, 0),
	}
	var c load.Config
	valueSize, flags := size(256), cmd.Flags()
	flags.SortFlags = false
	flags.Float64Var(&c.Updates, "updates", 5, "the `percent` of operations that are puts")
	flags.BoolVar(&c.Zipfian, "zipfian", false, "favour a few keys, as YCSB does")
	mix := flags.String("mix", "", "a YCSB `workload` (A, B, C, D or F), in place of --updates and --zipfian")
	flags.IntVar(&c.Callers, "callers", 256, "concurrent callers")
	flags.Float64Var(&c.Rate, "rate", 0, "operations a second (default: as many as the callers can)")
	flags.IntVar(&c.Keys, "keys", 50_000, "how many objects")
	flags.Var(&valueSize, "value-size", "the size of each")
	flags.StringVar(&c.Prefix, "prefix", "bench/", "the start of every ID")
	flags.DurationVar(&c.Duration, "duration", 10*time.Second, "how long to measure")
	flags.DurationVar(&c.Warmup, "warmup", time.Second, "how long to run before measuring")
	flags.Uint64Var(&c.Seed, "seed", 1, "chooses the operations")
	loaded := flags.Bool("loaded", false, "the keys are there from an earlier run with this --value-size")
	cluster, asJSON := remoteFlags(cmd, defaultTimeout), jsonFlag(cmd)

	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		c.ValueSize, c.Timeout = int(valueSize), cluster.timeout
		if flags.Changed("mix") {
			if flags.Changed("updates") || flags.Changed("zipfian") {
				return usagef("--mix sets --updates and --zipfian, so give it alone")
			}
			if err := c.SetMix(*mix); err != nil {
				return usagef("%v", err)
			}
		}
		if err := c.Validate(); err != nil {
			return usagef("%v", err)
		}
		return cluster.call(func(_ context.Context, connected *client.Client) error {
			ctx, store := cmd.Context(), load.Catena(connected) // the load times each operation itself
			if !*loaded {
				if err := fill(ctx, store, c, cmd.ErrOrStderr()); err != nil {
					return err
				}
			}
			result, err := load.Run(ctx, store, c)
			if err != nil {
				return err
			}
			return reportLoad(cmd.OutOrStdout(), result, *asJSON)
		})
	}
	return cmd
}

func fill(ctx context.Context, store load.Store, c load.Config, stderr io.Writer) error {
	bar := newProgress(stderr, "Loading", "keys", c.Keys)
	defer bar.clear()
	var done atomic.Int64
	return load.Fill(ctx, store, c, func() {
		if n := done.Add(1); n%64 == 0 {
			bar.set(int(n))
		}
	})
}

func reportLoad(w io.Writer, r load.Result, asJSON bool) (err error) {
	if asJSON {
		err = writeJSON(w, r)
	} else {
		_, err = fmt.Fprintf(w, "%s a second; latency in ms: p50 %.2f, p99 %.2f, p99.9 %.2f, max %.2f; %s\n",
			count(int(r.OpsPerSecond), "operation"), r.P50, r.P99, r.P999, r.Max, count(int(r.Errors), "error"))
		if r.Unsent > 0 {
			fmt.Fprintf(w, "The rate was not reached: %s found no free caller\n", count(int(r.Unsent), "operation"))
		}
	}
	if r.Errors > 0 {
		return fmt.Errorf("%s failed, for example: %s", count(int(r.Errors), "operation"), r.FirstError)
	}
	return err
}
