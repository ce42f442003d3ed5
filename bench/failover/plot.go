package failover

import "github.com/catenastore/catena/bench/internal/chart"

func figure(results []Result) chart.Figure {
	overTime := func(title, unit string, value func(Sample) float64) chart.Lines {
		panel := chart.Lines{
			Title:  title,
			X:      chart.Axis{Label: "time since the kill (s)"},
			Y:      chart.Axis{Label: unit, Zero: true},
			Events: []chart.Event{{Name: "kill"}},
		}
		for _, r := range results {
			series := chart.Series{Name: string(r.Strategy)}
			for _, s := range r.Samples {
				series.Line = append(series.Line, chart.Point{X: s.Seconds, Y: value(s)})
			}
			panel.Series = append(panel.Series, series)
		}
		return panel
	}
	bars := func(title, unit string, value func(Result) float64) chart.Bars {
		panel := chart.Bars{Title: title, Y: unit, Groups: []string{""}}
		for _, r := range results {
			panel.Series = append(panel.Series, chart.BarSeries{Name: string(r.Strategy), Values: []float64{value(r)}})
		}
		return panel
	}
	return chart.Figure{Columns: 2, Panels: []chart.Panel{
		overTime("Ten callers query", "queries a second", func(s Sample) float64 { return s.Queries }),
		overTime("One caller updates", "updates a second", func(s Sample) float64 { return s.Updates }),
		bars("Time to full repair", "seconds", func(r Result) float64 { return r.RepairSeconds }),
		bars("Most copies at once", "copies", func(r Result) float64 { return float64(r.MostCopies) }),
	}}
}
