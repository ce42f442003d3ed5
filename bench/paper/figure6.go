package paper

import (
	"context"
	"fmt"
	"strconv"

	"github.com/catenastore/catena/bench/internal/chart"
	"github.com/catenastore/catena/bench/internal/figures"
)

const dipMinute = failMinute + sampleEvery

// figure6 is the throughput through one failure, and through two.
type figure6 struct {
	comparison
	options   Options
	timelines []*timeline // the paper's variant first
}

func newFigure6(o Options) *figure6 {
	f := &figure6{comparison: compare(6), options: o}
	for _, v := range variants {
		f.timelines = append(f.timelines, &timeline{variant: v, failures: 1}, &timeline{variant: v, failures: 2})
	}
	return f
}

func (f *figure6) jobs() []job {
	var jobs []job
	for _, t := range f.timelines {
		jobs = append(jobs, job{25, func(ctx context.Context, progress func(float64)) error {
			if err := t.run(ctx, f.options, progress); err != nil {
				return fmt.Errorf("figure 6, %s, failures %d: %w", t.legend, t.failures, err)
			}
			return nil
		}})
	}
	return jobs
}

func (f *figure6) section() section {
	repairs := [][]string{{"reboot", "failures", "repair_minutes", "chains_joined", "chains_as_tail", "queries_after"}}
	for _, t := range f.timelines {
		f.record("query"+t.suffix, t.failures, t.queries)
		f.record("update"+t.suffix, t.failures, t.updates)
		repairs = append(repairs, []string{
			t.legend, strconv.Itoa(t.failures), fmt.Sprintf("%.1f", t.repairMinutes),
			strconv.Itoa(t.joined), strconv.Itoa(t.tailed), fmt.Sprintf("%.3f", t.queriesAfter()),
		})
	}
	panels := []chart.Panel{
		f.panel("Queries, one failure", "query", 1), f.panel("Queries, two failures", "query", 2),
		f.panel("Updates, one failure", "update", 1), f.panel("Updates, two failures", "update", 2),
	}
	return section{
		Name: "Figure 6", Title: "throughput through failures",
		Notes: []string{
			"Ten clients query and one updates 24 servers. One or two fail at minute 30, and reboot at minute 40. Each sample covers the two minutes before it.",
			"Catena replies to an update through the head, which takes two more messages than a reply from the tail: about 2% of the update rate. " +
				"A volume is copied from its tail, so a repair lasts as long as the server that is the tail of the most short chains needs to send them.",
			"The paper's claims are tested on the reboot with an empty disk. A server that keeps its disk fetches only what it missed, which soon ends the repair.",
			"The paper's master only repairs, so balancing is off but for the last curve. There the rebooted servers give up the tails beyond their share.",
		},
		Table:      repairs,
		Claims:     f.claims(),
		Comparison: f.records(),
		plots:      []plot{{"fig6", chart.Figure{Panels: panels, Columns: 2}}},
		files:      []file{{"fig6.csv", f.ours.Records()}, {"fig6_repair.csv", repairs}},
	}
}

func (f *figure6) record(kind string, failures int, samples []float64) {
	for i, value := range samples {
		f.ours.Rows = append(f.ours.Rows, figures.Row{Key: figures.Key{Name: kind, Group: failures, X: (i + 1) * sampleEvery}, Value: value})
	}
}

func (f *figure6) panel(title, kind string, failures int) chart.Lines {
	panel := chart.Lines{
		Title: title, Marks: paperMarks,
		X:      chart.Axis{Label: "time (minutes)"},
		Y:      chart.Axis{Label: "requests a second per client"},
		Events: []chart.Event{{Name: "fail", X: failMinute}, {Name: "reboot", X: rebootMinute}},
	}
	for i, v := range variants {
		series := f.series(v.legend, kind+v.suffix, failures)
		series.Dashed = i > 0
		panel.Series = append(panel.Series, series)
	}
	return panel
}

func (f *figure6) claims() []Claim {
	var dip, afterDip, duringRepair, updatesAfter, queriesAfter span
	one, two := f.timelines[0], f.timelines[1]
	for _, t := range []*timeline{one, two} {
		queries, updates := mean(t.queries, 0, failMinute), mean(t.updates, 0, failMinute)
		repaired := failMinute + t.repairMinutes
		dip.add(mean(t.queries, failMinute, dipMinute), queries)
		for _, sample := range t.queries[dipMinute/sampleEvery:] {
			afterDip.add(sample, queries)
		}
		duringRepair.add(mean(t.updates, dipMinute, repaired), updates)
		updatesAfter.add(mean(t.updates, repaired, lastMinute), updates)
		queriesAfter.add(mean(t.queries, repaired, lastMinute), queries)
	}
	balanced := f.timelines[len(f.timelines)-1]
	joined, tailed := one.joined+two.joined, one.tailed+two.tailed
	return []Claim{
		claim("A failure causes a short dip", dip.below(0.95) && afterDip.above(0.95),
			"queries run at %v of their old rate for one sample, and at %v in all later ones", dip, afterDip),
		claim("Updates run faster than before while some chains are short", duringRepair.above(max(1, updatesAfter.high)),
			"%v of their old rate during the repair, and %v after it", duringRepair, updatesAfter),
		claim("Queries stay a little below their old level", queriesAfter.below(1) && queriesAfter.above(0.95),
			"%v of their old rate after the repair", queriesAfter),
		claim("A rebooted server is the tail of all its chains", joined > 0 && tailed == joined,
			"the tail of %d of %d chains after one failure, and of %d of %d after two", one.tailed, one.joined, two.tailed, two.joined),
		claim("Two failures take longer to repair than one", two.repairMinutes > one.repairMinutes,
			"%.1f and %.1f minutes; the paper's plot suggests about 28 and 56", one.repairMinutes, two.repairMinutes),
		f.agreement("Away from the dip, queries are", 0.05, func(k figures.Key) bool { return k.Name == "query" && k.X != dipMinute }),
		f.agreement("Away from the dip, updates are", 0.05, func(k figures.Key) bool { return k.Name == "update" && k.X != dipMinute }),
		claim("Catena's own: with their old disks and balancing, two failures leave under half the lasting loss of queries",
			1-balanced.queriesAfter() < (1-two.queriesAfter())/2 && 2*balanced.tailed < balanced.joined,
			"%.3f of their old rate against %.3f; a rebooted server is the tail of %d of %d chains", balanced.queriesAfter(), two.queriesAfter(), balanced.tailed, balanced.joined),
	}
}
