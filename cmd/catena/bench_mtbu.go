package main

import (
	"errors"
	"fmt"
	"io"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/catenastore/catena/bench/mtbu"
	"github.com/catenastore/catena/placement"
)

func newBenchMTBU() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "mtbu",
		Short: "Estimate how long a cluster runs before it loses a volume",
		Long: `Simulate servers that fail at random and lose their data, and estimate the mean
time between unavailability (MTBU) of any object, with a 99% interval.

The paper model brings all of a server's replicas back at one moment. The
detailed model copies each volume as Catena's scheduler decides: use it to plan
a real cluster. The defaults are those of the paper's Figure 7.`,
		Example: `  catena bench mtbu --placement ring --servers 48 --replicas 3
  catena bench mtbu --model detailed --servers 100 --mtbf 3y --data 4TB --bandwidth 1Gbit --repair-after 15m`,
		Args: arguments(0, 0),
	}
	cluster, model := mtbu.PaperCluster(placement.RndPar, 3, 24), mtbu.Paper
	flags := cmd.Flags()
	flags.StringVar((*string)(&cluster.Strategy), "placement", string(cluster.Strategy), "the `strategy` that places chains: ring, rndseq, rndpar or copyset")
	flags.StringVar((*string)(&model), "model", string(model), "the `model` of repair: paper or detailed")
	flags.Var((*period)(&cluster.MTBF), "mtbf", "the mean time between failures of one server, such as 3y")
	simulatedClusterFlags(flags, &cluster)
	asJSON := jsonFlag(cmd)

	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		if err := errors.Join(model.Validate(), validateSimulated(flags, cluster)); err != nil {
			return usageError{err}
		}
		point, err := mtbu.Estimate(cmd.Context(), model, cluster)
		if err != nil {
			return err
		}
		if *asJSON {
			return writeJSON(cmd.OutOrStdout(), newMTBUReport(point))
		}
		return describeMTBU(cmd.OutOrStdout(), cluster, point)
	}
	return cmd
}

// simulatedClusterFlags describe a cluster that is only simulated. They default to what c holds.
func simulatedClusterFlags(flags *pflag.FlagSet, c *mtbu.Cluster) {
	flags.SortFlags = false
	flags.IntVar(&c.Servers, "servers", c.Servers, "how many servers there are")
	flags.IntVar(&c.Replicas, "replicas", c.Replicas, "how many members a full-length chain has")
	flags.IntVar(&c.Volumes, "volumes", 0, "how many volumes there are (default: 100 replicas on each server)")
	flags.IntVar(&c.ScatterWidth, "scatter-width", 0, "for copyset, how many others each server shares chains with (default: automatic)")
	flags.Var((*capacity)(&c.Data), "data", "the data on each server, such as 4TB")
	flags.Var((*bandwidth)(&c.Bandwidth), "bandwidth", "what each server may copy in repair, each way, such as 1Gbit or 100MB/s")
	flags.Var((*period)(&c.Detect), "detect", "how long it takes to notice a failure")
	flags.Var((*period)(&c.RepairAfter), "repair-after", "how long to wait after that before copying")
	flags.Uint64Var(&c.Seed, "seed", c.Seed, "the seed of the placement and the failures")
}

func validateSimulated(flags *pflag.FlagSet, c mtbu.Cluster) error {
	if flags.Changed("volumes") && c.Volumes == 0 { // it would pass for the default
		return fmt.Errorf("volumes must be 1 to %d, not 0", placement.MaxVolumes)
	}
	return c.Validate()
}

type mtbuReport struct {
	Days        float64                `json:"mtbu_days"`
	Low         float64                `json:"ci99_low"`
	High        *float64               `json:"ci99_high"`
	LowerBound  bool                   `json:"lower_bound"`
	VolumesLost *float64               `json:"volumes_lost"`
	Method      string                 `json:"method"`
	Model       mtbu.Model             `json:"model"`
	Placement   placement.StrategyName `json:"placement"`
	Servers     int                    `json:"servers"`
	Replicas    int                    `json:"replicas"`
}

func newMTBUReport(p mtbu.Point) mtbuReport {
	r := mtbuReport{
		Days: p.Days, Low: p.Low, LowerBound: p.LowerBound, Method: p.Method,
		Model: p.Model, Placement: p.Strategy, Servers: p.Servers, Replicas: p.Replicas,
	}
	if !p.LowerBound {
		r.High, r.VolumesLost = &p.High, &p.VolumesLost
	}
	return r
}

func describeMTBU(w io.Writer, c mtbu.Cluster, p mtbu.Point) error {
	show := func(days float64) string { return showSeconds(days * day.Seconds()) }
	result := fmt.Sprintf("MTBU %s (99%% interval %s to %s)\nVolumes lost each time, on average: %s",
		show(p.Days), show(p.Low), show(p.High), showNumber(p.VolumesLost))
	if p.LowerBound {
		result = fmt.Sprintf("MTBU over %s: a lower bound, since too few losses were seen for an estimate", show(p.Low))
	}
	_, err := fmt.Fprintf(w, "%s\n%s, %s on %s with %v each, copied at %v; MTBF %v; %s model (%s)\n",
		result, c.Strategy, count(c.Replicas, "replica"), count(c.Servers, "server"),
		(*capacity)(&c.Data), (*bandwidth)(&c.Bandwidth), (*period)(&c.MTBF), p.Model, p.Method)
	return err
}
