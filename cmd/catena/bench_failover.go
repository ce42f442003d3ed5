package main

import (
	"errors"
	"fmt"
	"io"
	"math"
	"os"
	"text/tabwriter"
	"time"

	"github.com/spf13/cobra"

	"github.com/catenastore/catena/bench/failover"
	"github.com/catenastore/catena/placement"
)

type failoverReport struct {
	Strategies []failover.Result `json:"strategies"`
}

func newBenchFailover() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "failover",
		Short: "Time the repair of a killed server, on real processes",
		Long: `For each placement strategy, start a cluster on this machine and fill it. While ten
callers query and one updates, kill a server for good. Report the throughput, and the
time until every chain is full-length. With the defaults it takes about two minutes.

Keep --recovery-rate low enough that it decides the time, and not the CPU or the disk.
The exit status is 1 if a call fails, or the replicas differ after the repair.`,
		Example: `  catena bench failover --plot failover.png
  catena bench failover --placement rndseq,rndpar --data 64MiB --recovery-rate 1MiB --json`,
		Args: arguments(0, 0),
	}
	var c failover.Config
	c.ServerBytes, c.RecoveryRate = 12<<20, 256<<10
	flags := cmd.Flags()
	flags.SortFlags = false
	strategies := flags.StringSlice("placement", []string{"ring", "rndseq", "rndpar", "copyset"}, "the `strategies` to compare")
	flags.IntVar(&c.Servers, "servers", 12, "how many servers to run")
	flags.IntVar(&c.Volumes, "volumes", placement.DefaultSettings().Volumes, "how many volumes the objects are spread over")
	flags.Var((*size)(&c.ServerBytes), "data", "how much each server holds")
	flags.Var((*size)(&c.RecoveryRate), "recovery-rate", "bytes a second that each server may copy in repair")
	flags.DurationVar(&c.Steady, "steady", 4*time.Second, "how long to measure before the kill, and after the repair")
	flags.StringVar(&c.Plot, "plot", "", "draw the results in this .svg or .png `file`")
	flags.StringVar(&c.Dir, "dir", "", "the `folder` in which the run makes its own (default: the temporary one)")
	asJSON := jsonFlag(cmd)

	cmd.RunE = func(cmd *cobra.Command, _ []string) (err error) {
		for _, name := range *strategies {
			c.Strategies = append(c.Strategies, placement.StrategyName(name))
		}
		if err := c.Validate(); err != nil {
			return usageError{err}
		}
		if c.Binary, err = os.Executable(); err != nil {
			return err
		}
		c.Progress = func(step string) { fmt.Fprintln(cmd.ErrOrStderr(), step) }
		results, err := failover.Run(cmd.Context(), c)
		switch {
		case results == nil:
			return err
		case *asJSON:
			return errors.Join(err, writeJSON(cmd.OutOrStdout(), failoverReport{results}))
		}
		return errors.Join(err, describeFailover(cmd.OutOrStdout(), results))
	}
	return cmd
}

func describeFailover(w io.Writer, results []failover.Result) error {
	table := tabwriter.NewWriter(w, 0, 0, 2, ' ', 0)
	fmt.Fprintln(table, "PLACEMENT\tREPLICAS LOST\tREPAIR\tCOPIES AT ONCE\tQUERIES/S BEFORE, DURING, AFTER\tUPDATES/S BEFORE, DURING, AFTER")
	for _, r := range results {
		q0, u0 := r.Mean(math.Inf(-1), 0)
		q1, u1 := r.Mean(0, r.RepairSeconds)
		q2, u2 := r.Mean(r.RepairSeconds, math.Inf(1))
		fmt.Fprintf(table, "%s\t%d\t%.1fs\t%d\t%.0f, %.0f, %.0f\t%.0f, %.0f, %.0f\n", r.Strategy, r.ReplicasLost, r.RepairSeconds, r.MostCopies, q0, q1, q2, u0, u1, u2)
	}
	for _, r := range results {
		if r.OthersDown > 0 {
			fmt.Fprintf(table, "The machine was too busy to trust %s: the master also lost touch with %s.\n", r.Strategy, count(r.OthersDown, "running server"))
		}
	}
	return table.Flush()
}
