package main

import (
	"fmt"
	"io"
	"math"
	"strconv"
	"text/tabwriter"

	"github.com/spf13/cobra"

	"github.com/catenastore/catena/bench/mtbu"
	"github.com/catenastore/catena/placement"
)

type placementReport struct {
	Servers    int           `json:"servers"`
	Together   int           `json:"failing_together"`
	Strategies []mtbu.Traits `json:"strategies"`
}

func newBenchPlacement() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "placement",
		Short: "Compare the placement strategies on a simulated cluster",
		Long: `Place one cluster with each strategy, and compare their balance, their sets of
servers, the data that moves when a server joins or leaves, the time to repair
a failure, and the chance of a loss when many servers fail together.`,
		Example: `  catena bench placement --servers 1000 --volumes 100000 --data 4TB --bandwidth 1Gbit
  catena bench placement --servers 24 --scatter-width 4 --fail-percent 12.5`,
		Args: arguments(0, 0),
	}
	cluster, flags := mtbu.PaperCluster(placement.Copyset, 3, 300), cmd.Flags()
	simulatedClusterFlags(flags, &cluster)
	percent := flags.Float64("fail-percent", 1, "the share of the servers that fail together, rounded up")
	asJSON := jsonFlag(cmd)

	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		if err := validateSimulated(flags, cluster); err != nil {
			return usageError{err}
		}
		if math.IsNaN(*percent) || *percent <= 0 || *percent > 100 {
			return usagef("fail-percent must be over 0 and at most 100, not %v", *percent)
		}
		report := placementReport{Servers: cluster.Servers, Together: shareOf(cluster.Servers, *percent)}
		for _, strategy := range []placement.StrategyName{placement.Ring, placement.RndSeq, placement.RndPar, placement.Copyset} {
			c := cluster
			if c.Strategy = strategy; strategy != placement.Copyset {
				c.ScatterWidth = 0
			}
			traits, err := mtbu.Survey(cmd.Context(), c, report.Together)
			if err != nil {
				return err
			}
			report.Strategies = append(report.Strategies, traits)
		}
		if *asJSON {
			return writeJSON(cmd.OutOrStdout(), report)
		}
		return describePlacement(cmd.OutOrStdout(), report, cluster.Replicas)
	}
	return cmd
}

// shareOf rounds up, but not for the error in a float: 16.1% of 1,000 comes out just over 161.
func shareOf(servers int, percent float64) int {
	const epsilon = 1e-9
	return max(1, int(math.Ceil(percent*float64(servers)/100-epsilon)))
}

func describePlacement(w io.Writer, r placementReport, replicas int) error {
	table := tabwriter.NewWriter(w, 0, 0, 2, ' ', 0)
	row := func(title string, cell func(mtbu.Traits) string) {
		for _, traits := range r.Strategies {
			title += "\t" + cell(traits)
		}
		fmt.Fprintln(table, title)
	}
	row(count(r.Servers, "server"), func(t mtbu.Traits) string { return string(t.Strategy) })
	row("Replicas on a server", func(t mtbu.Traits) string { return showRange(t.Replicas) })
	row("Heads", func(t mtbu.Traits) string { return showRange(t.Heads) })
	row("Tails", func(t mtbu.Traits) string { return showRange(t.Tails) })
	row("Scatter width", func(t mtbu.Traits) string { return showRange(t.Partners) })
	row("Distinct server sets", func(t mtbu.Traits) string { return strconv.Itoa(t.Sets) })
	row("Data moved on a join", func(t mtbu.Traits) string { return showShare(t.MovedOnJoin) })
	row("Data moved on a leave", func(t mtbu.Traits) string { return showIfAny(t.MovedOnLeave, showShare) })
	row("Time to repair a server", func(t mtbu.Traits) string { return showIfAny(t.RepairSeconds, showSeconds) })
	row(fmt.Sprintf("Chance of loss, %d failing together", r.Together), func(t mtbu.Traits) string { return showShare(t.LossChance) })
	row("Volumes in such a loss", func(t mtbu.Traits) string { return showNumber(t.VolumesLost) })
	if r.Together < replicas {
		fmt.Fprintf(table, "\nA loss takes at least %d failures: raise --fail-percent to compare the chances.\n", replicas)
	}
	return table.Flush()
}

func showRange(r mtbu.Range) string {
	if r.Min == r.Max {
		return strconv.Itoa(r.Min)
	}
	return fmt.Sprintf("%d-%d", r.Min, r.Max)
}

func showShare(share float64) string { return showNumber(100*share) + "%" }

func showIfAny(n *float64, show func(float64) string) string {
	if n == nil {
		return "-"
	}
	return show(*n)
}
