package main

import (
	"fmt"
	"io"
	"math/rand/v2"
	"os"
	"strings"
	"text/tabwriter"
	"time"

	"github.com/spf13/cobra"

	"github.com/catenastore/catena/internal/test/chaos"
	"github.com/catenastore/catena/placement"
)

func newBenchChaos() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "chaos",
		Short: "Check linearizability on a real cluster under faults",
		Long: `Start 3 masters and some servers on this machine. While callers use every
operation, kill, pause and wipe the processes and cut the links between them.
Meanwhile restart servers, replace masters and take backups.
Then let the cluster heal, compare its replicas, and read every object back.

The exit status is 1 if the history is not linearizable or cannot be decided, a
process dies by itself, the cluster does not heal, replicas differ, or there was
too little traffic or too few faults to tell. The run's folder is then kept, with
the logs and a picture of any violation. Otherwise it is removed.

A seed repeats the schedule of faults, but not the timing of the processes.
Outside Linux, it needs lsof to tell who is at the end of a link.`,
		Example: `  catena bench chaos
  catena bench chaos --duration 10m --placement ring --reads any --seed 7`,
		Args: arguments(0, 0),
	}
	var config chaos.Config
	flags, defaults := cmd.Flags(), placement.DefaultSettings()
	flags.SortFlags = false
	flags.DurationVar(&config.Duration, "duration", time.Minute, "how long the faults go on")
	flags.StringVar((*string)(&config.Placement), "placement", string(defaults.Strategy), "the `strategy` that places chains: ring, rndseq, rndpar or copyset")
	flags.StringVar((*string)(&config.Reads), "reads", string(defaults.Reads), "which `members` answer queries: tail or any")
	flags.Uint64Var(&config.Seed, "seed", 0, "the seed of the faults, the calls and the placement (default: a random one)")
	flags.IntVar(&config.Servers, "servers", 5, "how many servers to run")
	flags.IntVar(&config.Callers, "callers", 24, "how many callers work at once")
	flags.BoolVar(&config.TLS, "tls", false, "use TLS on every link")
	flags.StringVar(&config.Dir, "dir", "", "the `folder` in which the run makes its own (default: the temporary one)")
	asJSON := jsonFlag(cmd)

	cmd.RunE = func(cmd *cobra.Command, _ []string) (err error) {
		if err := config.Validate(); err != nil {
			return usageError{err}
		}
		if !flags.Changed("seed") {
			config.Seed = uint64(rand.Uint32()) // short to type, and exact in any JSON reader
		}
		if config.Binary, err = os.Executable(); err != nil {
			return err
		}
		config.Progress = cmd.ErrOrStderr()
		report, err := chaos.Run(cmd.Context(), config)
		if err != nil {
			return err
		}
		return reportChaos(cmd.OutOrStdout(), report, *asJSON)
	}
	return cmd
}

func reportChaos(w io.Writer, report chaos.Report, asJSON bool) (err error) {
	if asJSON {
		err = writeJSON(w, report)
	} else {
		err = describeChaos(w, report)
	}
	if report.Passed {
		return err
	}
	evidence := "The logs and data are in " + showID(report.Dir)
	if report.Visualization != "" {
		evidence += "\nThe history is drawn in " + showID(report.Visualization)
	}
	return fmt.Errorf("the run with seed %d failed:\n  %s\n%s", report.Seed, strings.Join(report.Problems, "\n  "), evidence)
}

func describeChaos(w io.Writer, r chaos.Report) error {
	table := tabwriter.NewWriter(w, 0, 0, 2, ' ', 0)
	fmt.Fprintln(table, "FAULT\tSTRUCK\tMISSED\tCONNECTIONS STOPPED")
	for _, f := range r.Faults {
		fmt.Fprintf(table, "%s\t%d\t%d\t%d\n", f.Kind, f.Struck, f.Missed, f.Stopped)
	}
	t := r.Traffic
	fmt.Fprintf(table, "\n%s answered, %d timed out with no effect, %d with an unknown outcome\n", count(t.Answered, "call"), t.Unavailable, t.Unknown)
	fmt.Fprintf(table, "%s succeeded, in %s; the longest wait between two was %v\n",
		count(t.Updates, "update"), count(t.ActiveSeconds, "different second"), t.LongestStall.Round(time.Millisecond))
	ttls, uploads, streams := t.Extras()
	fmt.Fprintf(table, "Among the calls: %s with a time to live (%s seen to expire), %s and %s of large objects\n",
		count(ttls, "put"), count(r.Expired, "object"), count(uploads, "upload"), count(streams, "streamed read"))
	inPieces, copies, ranged, unfinished := t.Methods()
	fmt.Fprintf(table, "Of those, %s in pieces, %d by copy, and %s of ranges; %s aborted or abandoned\n",
		count(inPieces, "upload"), copies, count(ranged, "read"), count(unfinished, "more upload"))
	if r.Passed {
		fmt.Fprintf(table, "The cluster was healthy %v after the faults, with all replicas equal\n", r.Healing.Round(time.Millisecond))
		fmt.Fprintf(table, "Passed: %s on %s are linearizable (%v, seed %d, placement %s, reads %s)\n",
			count(r.Checked, "operation"), count(r.Objects, "object"), r.Duration, r.Seed, r.Placement, r.Reads)
	}
	return table.Flush()
}
