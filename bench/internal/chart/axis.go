package chart

import (
	"fmt"
	"math"
	"strconv"

	"github.com/dustin/go-humanize"
	"gonum.org/v1/plot"
	"gonum.org/v1/plot/plotter"
)

// Axis describes one side of a panel. Its range covers all the data.
type Axis struct {
	Label string // with the unit
	Log   bool
	Zero  bool      // the range includes zero; not with Log
	Ticks []float64 // nil chooses round numbers
}

func newPlot(title string) *plot.Plot {
	p := plot.New()
	p.Title.Text, p.Title.TextStyle.Font, p.Title.Padding = title, textStyle(13).Font, margin/2
	for _, axis := range []*plot.Axis{&p.X, &p.Y} {
		axis.Tick.Label.Font, axis.Tick.Length = textStyle(10).Font, margin/2
	}
	grid := plotter.NewGrid()
	grid.Vertical.Color, grid.Horizontal.Color = nil, faint
	p.Add(grid)
	return p
}

// fit sets up an axis whose range has taken in the data.
func (a Axis) fit(axis *plot.Axis) error {
	axis.Label.Text = a.Label
	ticks := a.Ticks
	switch {
	case axis.Min > axis.Max:
		return fmt.Errorf("axis %q has no data", a.Label)
	case a.Log && (axis.Min <= 0 || a.Zero):
		return fmt.Errorf("axis %q is logarithmic, and cannot show %v", a.Label, min(axis.Min, 0))
	case a.Log:
		axis.Scale = plot.LogScale{}
		if ticks == nil {
			ticks = logTicks(axis.Min, axis.Max)
		}
	case ticks == nil:
		if a.Zero {
			axis.Min, axis.Max = min(axis.Min, 0), max(axis.Max, 0)
		}
		ticks = linearTicks(axis.Min, axis.Max)
	case a.Zero:
		axis.Min = min(axis.Min, 0)
	}
	marks := make(plot.ConstantTicks, len(ticks))
	for i, value := range ticks {
		marks[i] = plot.Tick{Value: value, Label: tickLabel(value)}
		axis.Min, axis.Max = min(axis.Min, value), max(axis.Max, value)
	}
	axis.Tick.Marker = marks
	return nil
}

// linearTicks returns round numbers that enclose the range.
func linearTicks(low, high float64) []float64 {
	if low == high {
		high++
	}
	const mostSteps = 7
	unit := math.Pow(10, math.Floor(math.Log10((high-low)/mostSteps)))
	step := unit
	for _, factor := range []float64{2, 5, 10} {
		if step*mostSteps < high-low {
			step = factor * unit
		}
	}
	var ticks []float64
	for i := math.Floor(low / step); i <= math.Ceil(high/step); i++ {
		ticks = append(ticks, i*step)
	}
	return ticks
}

// logTicks encloses the range in powers of ten or, if it is narrow, in steps of 1, 2 and 5.
func logTicks(low, high float64) []float64 {
	factors := []float64{1}
	if high/low < 300 {
		factors = []float64{1, 2, 5}
	}
	var ticks []float64
	for power := int(math.Floor(math.Log10(low))) - 1; ; power++ {
		for _, factor := range factors {
			tick := factor * math.Pow10(power)
			if tick <= low {
				ticks = ticks[:0]
			}
			if ticks = append(ticks, tick); tick >= high && len(ticks) > 1 {
				return ticks
			}
		}
	}
}

func tickLabel(value float64) string {
	if size := math.Abs(value); size >= 1000 && size < 1e7 {
		return humanize.Commaf(value)
	}
	return strconv.FormatFloat(value, 'g', 6, 64)
}
