package paper

import (
	"context"
	"fmt"

	"github.com/catenastore/catena/bench/internal/chart"
	"github.com/catenastore/catena/bench/internal/figures"
	"github.com/catenastore/catena/bench/internal/testbed"
)

var (
	serverCounts   = []int{3, 6, 12, 24, 48, 96}
	updatePercents = []int{0, 5, 10, 25, 50, 100}
)

// figure5 is the throughput of many chains as servers are added.
type figure5 struct {
	comparison
	options Options
}

func newFigure5(o Options) *figure5 {
	f := &figure5{compare(5), o}
	for _, percent := range updatePercents {
		for _, servers := range serverCounts {
			f.ours.Rows = append(f.ours.Rows, figures.Row{Key: figures.Key{Group: percent, X: servers}})
		}
	}
	return f
}

func (f *figure5) jobs() []job {
	var jobs []job
	for i := range f.ours.Rows {
		r, o := &f.ours.Rows[i], f.options
		jobs = append(jobs, job{0.5 + float64(r.Group)/50, func(context.Context, func(float64)) error {
			cluster, err := testbed.NewCluster(manyChains(r.X, o.Seed))
			if err == nil {
				r.Value, err = o.busyLoad(r.Group).Throughput(cluster, o.requests())
				r.Value /= busyClients
			}
			return f.blame(5, r.Key, err)
		}})
	}
	return jobs
}

func (f *figure5) section() section {
	panel := chart.Lines{
		Title: "5,000 chains of 3, and 25 clients", Marks: paperMarks,
		X: chart.Axis{Label: "servers (log scale)", Log: true},
		Y: chart.Axis{Label: "requests a second per client (log scale)", Log: true},
	}
	for _, servers := range serverCounts {
		panel.X.Ticks = append(panel.X.Ticks, float64(servers))
	}
	for _, percent := range updatePercents {
		panel.Series = append(panel.Series, f.series(fmt.Sprintf("%d%% updates", percent), "", percent))
	}
	return section{
		Name: "Figure 5", Title: "many chains",
		Notes: []string{
			"5,000 volumes are placed by rndpar on chains of 3. A dispatcher adds 1 ms to each request of 25 clients.",
			"With few servers the paper's plot shows more than its stated costs allow: 708 queries a second from 3 servers, which at 5 ms each can answer 600. " +
				"The stated costs are kept, so these curves lie below the paper's, most of all where the servers are busiest.",
		},
		Claims:     f.claims(),
		Comparison: f.records(),
		plots:      []plot{{"fig5", chart.Figure{Panels: []chart.Panel{panel}}}},
		files:      []file{{"fig5.csv", f.ours.Records()}},
	}
}

func (f *figure5) claims() []Claim {
	var moreServers, moreUpdates span
	for i, percent := range updatePercents {
		for j, servers := range serverCounts {
			value := f.ours.At("", percent, servers)
			if j > 0 {
				moreServers.add(value, f.ours.At("", percent, serverCounts[j-1]))
			}
			if i > 0 {
				moreUpdates.add(value, f.ours.At("", updatePercents[i-1], servers))
			}
		}
	}
	return []Claim{
		claim("Throughput rises with the servers", moreServers.above(1), "each doubling gives %v times as much", moreServers),
		claim("Throughput falls with the share of updates", moreUpdates.below(1), "each curve is %v of the one before", moreUpdates),
		f.agreement("From 24 servers it is", 0.15, func(k figures.Key) bool { return k.X >= 24 }),
		f.agreement("Below 24 servers it is", 0.25, func(k figures.Key) bool { return k.X < 24 }),
	}
}
