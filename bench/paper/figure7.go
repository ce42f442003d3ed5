package paper

import (
	"context"
	"fmt"
	"math"
	"slices"
	"strconv"

	"github.com/catenastore/catena/bench/internal/chart"
	"github.com/catenastore/catena/bench/internal/figures"
	"github.com/catenastore/catena/bench/mtbu"
	"github.com/catenastore/catena/placement"
)

const longestChain = 4

var (
	paperStrategies = []placement.StrategyName{placement.Ring, placement.RndSeq, placement.RndPar}
	strategies      = append(slices.Clone(paperStrategies), placement.Copyset)
)

// figure7 is the mean time between unavailability, which package mtbu estimates.
type figure7 struct {
	comparison
	options Options
	points  []mtbu.Point
}

func newFigure7(o Options) *figure7 { return &figure7{comparison: compare(7), options: o} }

func (f *figure7) jobs() []job {
	return []job{{200, func(ctx context.Context, progress func(float64)) (err error) {
		f.points, err = mtbu.Figure7(ctx, f.options.Seed, f.options.Quick, func(done, total int) { progress(float64(done) / float64(total)) })
		if err != nil {
			return fmt.Errorf("figure 7: %w", err)
		}
		return nil
	}}}
}

func (f *figure7) section() section {
	f.ours = f.table(mtbu.Paper)
	return section{
		Name: "Figure 7", Title: "mean time between unavailability (MTBU)",
		Notes: []string{
			"Each server fails once a day on average, and copying all of one takes 4 hours. The paper model makes the coarse assumptions that the paper implies. " +
				"The detailed model copies volume by volume, as Catena's scheduler decides. Both use Catena's placement code, and the bars are 99% intervals.",
			"Copyset is Catena's own strategy. Where it loses data more rarely than rndpar, it loses more at a time. " +
				"It gains little in the detailed model, where the speed of repair decides, and the scheduler makes rndpar as quick.",
		},
		Table:      f.copysetTable(),
		Claims:     append(f.paperClaims(), f.copysetClaim(mtbu.Paper), f.copysetClaim(mtbu.Detailed)),
		Comparison: f.records(),
		plots:      []plot{{"fig7", f.figure(mtbu.Paper)}, {"fig7_detailed", f.figure(mtbu.Detailed)}},
		files: []file{
			{"fig7.csv", f.ours.Records()},
			{"fig7_detailed.csv", f.table(mtbu.Detailed).Records()},
			{"fig7_methods.csv", f.methods()},
		},
	}
}

// curve is in order of servers.
func (f *figure7) curve(model mtbu.Model, strategy placement.StrategyName, replicas int) []mtbu.Point {
	curve := slices.DeleteFunc(slices.Clone(f.points), func(p mtbu.Point) bool {
		return p.Model != model || p.Strategy != strategy || p.Replicas != replicas
	})
	slices.SortFunc(curve, func(a, b mtbu.Point) int { return a.Servers - b.Servers })
	return curve
}

// at returns the zero Point if there is none.
func (f *figure7) at(model mtbu.Model, strategy placement.StrategyName, replicas, servers int) mtbu.Point {
	for _, p := range f.curve(model, strategy, replicas) {
		if p.Servers == servers {
			return p
		}
	}
	return mtbu.Point{}
}

func (f *figure7) table(model mtbu.Model) figures.Table {
	t := figures.Table{Columns: f.paper.Columns}
	for _, p := range f.points {
		if p.Model != model {
			continue
		}
		row := figures.Row{Key: figures.Key{Name: string(p.Strategy), Group: p.Replicas, X: p.Servers}, Value: p.Days, Low: p.Low, High: p.High}
		if p.LowerBound {
			row.High = math.Inf(1)
		}
		t.Rows = append(t.Rows, row)
	}
	return t
}

// methods holds what the columns of the paper's file have no room for.
func (f *figure7) methods() [][]string {
	records := [][]string{{"model", "strategy", "replicas", "servers", "mtbu_days", "lower_bound", "method", "volumes_lost"}}
	for _, p := range f.points {
		records = append(records, []string{
			string(p.Model), string(p.Strategy), strconv.Itoa(p.Replicas), strconv.Itoa(p.Servers),
			figures.Number(p.Days), strconv.FormatBool(p.LowerBound), p.Method, figures.Number(p.VolumesLost),
		})
	}
	return records
}

func (f *figure7) figure(model mtbu.Model) chart.Figure {
	var figure chart.Figure
	for replicas := 1; replicas <= longestChain; replicas++ {
		panel := chart.Lines{
			Title: fmt.Sprintf("t = %d, %s model", replicas, model), Marks: paperMarks,
			X: chart.Axis{Label: "servers (log scale)", Log: true},
			Y: chart.Axis{Label: "MTBU in days (log scale)", Log: true},
		}
		for _, strategy := range strategies {
			series := chart.Series{Name: string(strategy), Dashed: strategy == placement.Copyset}
			for _, p := range f.curve(model, strategy, replicas) {
				series.Line = append(series.Line, chart.Point{X: float64(p.Servers), Y: p.Days, Low: p.Low, High: p.High, AtLeast: p.LowerBound})
				if !slices.Contains(panel.X.Ticks, float64(p.Servers)) {
					panel.X.Ticks = append(panel.X.Ticks, float64(p.Servers))
				}
			}
			if model == mtbu.Paper {
				series.Marks = chartPoints(f.paper.Curve(string(strategy), replicas))
			}
			panel.Series = append(panel.Series, series)
		}
		if len(panel.X.Ticks) > 0 {
			figure.Panels = append(figure.Panels, panel)
		}
	}
	if len(figure.Panels) == longestChain {
		figure.Columns = 2
	}
	return figure
}
