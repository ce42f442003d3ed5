package paper

import (
	"context"
	"fmt"

	"github.com/catenastore/catena/bench/internal/chart"
	"github.com/catenastore/catena/bench/internal/figures"
	"github.com/catenastore/catena/bench/internal/testbed"
	"github.com/catenastore/catena/placement"
)

const (
	schemeChain  = "chain"
	schemePB     = "p/b"
	schemeWeak   = "weak"
	schemeAny    = "chain-reads-any"
	schemeWeakPB = "weak-p/b"
)

// scheme is a curve of Figure 4: Catena in a read mode, or else a baseline.
type scheme struct {
	name, legend string
	reads        placement.ReadMode
	baseline     testbed.Scheme
}

var (
	schemes = []scheme{
		{name: schemeChain, legend: "chain (Catena)", reads: placement.ReadTail},
		{name: schemePB, legend: "primary/backup", baseline: testbed.PrimaryBackup},
		{name: schemeWeak, legend: "weak", baseline: testbed.WeakChain},
		{name: schemeWeakPB, baseline: testbed.WeakPrimaryBackup}, // not drawn: it would hide weak chain
		{name: schemeAny, legend: "Catena, --reads any", reads: placement.ReadAny},
	}
	chainLengths = []int{2, 3, 10}
)

func (s scheme) start(replicas int, seed uint64) (testbed.Service, error) {
	if s.baseline != 0 {
		return testbed.NewBaseline(s.baseline, replicas, costs, seed), nil
	}
	config := oneChain(replicas, seed)
	config.Settings.Reads = s.reads
	return testbed.NewCluster(config)
}

// figure4 is the throughput of one chain, and of its rivals.
type figure4 struct {
	comparison
	work []job
}

func newFigure4(o Options) *figure4 {
	f := &figure4{comparison: compare(4)}
	for _, replicas := range chainLengths {
		for _, s := range schemes {
			for percent := 0; percent <= 48; percent += 3 {
				f.add(o, s, figures.Key{Name: s.name, Group: replicas, X: percent})
			}
		}
	}
	return f
}

func (f *figure4) add(o Options, s scheme, k figures.Key) {
	row, cost := len(f.ours.Rows), 0.05
	if s.baseline == 0 {
		cost = 0.1 * float64(k.Group)
	}
	f.ours.Rows = append(f.ours.Rows, figures.Row{Key: k})
	f.work = append(f.work, job{cost, func(context.Context, func(float64)) error {
		service, err := s.start(k.Group, o.Seed)
		if err == nil {
			f.ours.Rows[row].Value, err = o.busyLoad(k.X).Throughput(service, o.requests())
		}
		return f.blame(4, k, err)
	}})
}

func (f *figure4) jobs() []job { return f.work }

func (f *figure4) section() section {
	var panels []chart.Panel
	for _, replicas := range chainLengths {
		panel := chart.Lines{
			Title: fmt.Sprintf("t = %d", replicas), Marks: paperMarks,
			X: chart.Axis{Label: "updates (%)"},
			Y: chart.Axis{Label: "requests a second (log scale)", Log: true},
		}
		for _, s := range schemes {
			if s.legend != "" {
				series := f.series(s.legend, s.name, replicas)
				series.Dashed = s.name == schemeAny
				panel.Series = append(panel.Series, series)
			}
		}
		panels = append(panels, panel)
	}
	return section{
		Name: "Figure 4", Title: "one chain",
		Notes: []string{
			"25 clients share one chain of t servers. The chain curves run Catena's protocol; the others are baselines that exchange messages at the same costs.",
			"With --reads any, Catena spreads its queries as the weak schemes do, and stays linearizable. No published points are at hand for t = 10.",
		},
		Claims:     f.claims(),
		Comparison: f.records(),
		plots:      []plot{{"fig4", chart.Figure{Panels: panels}}},
		files:      []file{{"fig4.csv", f.ours.Records()}},
	}
}

// ratios divides one scheme by another, at every length and a range of update percents.
func (f *figure4) ratios(name, base string, from, to int) (s span) {
	for _, r := range f.ours.Rows {
		if r.Name == name && r.X >= from && r.X <= to {
			s.add(r.Value, f.ours.At(base, r.Group, r.X))
		}
	}
	return s
}

func (f *figure4) acrossLengths(name string) (s span) {
	for _, r := range f.ours.Rows {
		if r.Name == name && r.Group != chainLengths[0] {
			s.add(r.Value, f.ours.At(name, chainLengths[0], r.X))
		}
	}
	return s
}

func (f *figure4) claims() []Claim {
	overPB := f.ratios(schemeChain, schemePB, 0, 100)
	chainByLength, pbByLength := f.acrossLengths(schemeChain), f.acrossLengths(schemePB)
	few, many := f.ratios(schemeWeak, schemeChain, 0, 6), f.ratios(schemeWeak, schemeChain, 16, 100)
	weaks, spread := f.ratios(schemeWeakPB, schemeWeak, 0, 100), f.ratios(schemeAny, schemeWeak, 0, 100)
	return []Claim{
		claim("Chain is never below primary/backup", overPB.above(0.999), "chain gives %v times as much", overPB),
		claim("Neither depends on t (to 5%)", chainByLength.within(0.05) && pbByLength.within(0.05),
			"against t = 2, chain gives %v and primary/backup %v", chainByLength, pbByLength),
		claim("Weak beats chain with few updates", few.above(1), "up to 6%% updates it gives %v times as much", few),
		claim("Weak loses to chain beyond 15% updates", many.below(1), "it gives %v times as much", many),
		claim("The two weak schemes come out alike (to 10%)", weaks.within(0.1), "weak primary/backup gives %v of weak chain", weaks),
		claim("Catena's own: --reads any keeps up with weak chain (to 10%)", spread.within(0.1), "it gives %v times as much", spread),
		f.agreement("Chain is", 0.10, named(schemeChain)),
		f.agreement("Primary/backup is", 0.10, named(schemePB)),
		f.agreement("Weak is", 0.15, named(schemeWeak)),
	}
}
