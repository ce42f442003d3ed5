package chart

import (
	"errors"
	"fmt"
	"image/color"
	"math"

	"gonum.org/v1/plot"
	"gonum.org/v1/plot/plotter"
	"gonum.org/v1/plot/text"
	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"
)

// groupShare is how much of the room between two groups their bars fill.
const groupShare = 0.8

// BarSeries has a value for each group.
type BarSeries struct {
	Name   string // empty keeps it out of the legend
	Values []float64
}

// Bars is a chart of grouped bars, which rise from zero and show their values.
type Bars struct {
	Title  string
	Y      string // the label of the axis
	Groups []string
	Series []BarSeries
}

func (b Bars) build(key *legend) (*plot.Plot, error) {
	if len(b.Groups) == 0 || len(b.Series) == 0 {
		return nil, errors.New("bars need a group and a series")
	}
	p := newPlot(b.Title)
	width := groupShare / float64(len(b.Series))
	for i, s := range b.Series {
		if len(s.Values) != len(b.Groups) {
			return nil, fmt.Errorf("series %q has %d values for %d groups", s.Name, len(s.Values), len(b.Groups))
		}
		if err := plotter.CheckFloats(s.Values...); err != nil {
			return nil, fmt.Errorf("series %q: %w", s.Name, err)
		}
		row := barRow{values: s.Values, left: float64(i)*width - groupShare/2, width: width, colour: key.colour(s.Name)}
		key.series = withEntry(key.series, s.Name, row)
		p.Add(row)
	}
	names := make(plot.ConstantTicks, len(b.Groups))
	for i, name := range b.Groups {
		names[i] = plot.Tick{Value: float64(i), Label: name}
	}
	p.X.Tick.Marker = names
	return p, Axis{Label: b.Y, Zero: true}.fit(&p.Y)
}

// barRow measures its bars in groups, where plotter.BarChart would need the size of the panel.
type barRow struct {
	values      []float64
	left, width float64
	colour      color.Color
}

func (r barRow) DataRange() (left, right, low, high float64) {
	const headroom = 1.08 // for the labels
	for _, value := range r.values {
		low, high = min(low, value), max(high, value*headroom)
	}
	return -0.5, float64(len(r.values)) - 0.5, low, high
}

func (r barRow) Plot(c draw.Canvas, p *plot.Plot) {
	toX, toY := p.Transforms(&c)
	style := textStyle(9)
	style.XAlign = text.XCenter
	for group, value := range r.values {
		left := float64(group) + r.left
		box := vg.Rectangle{Min: vg.Point{X: toX(left), Y: toY(0)}, Max: vg.Point{X: toX(left + r.width), Y: toY(value)}}
		r.Thumbnail(&draw.Canvas{Canvas: c.Canvas, Rectangle: box})
		label := fmt.Sprintf("%.3g", value)
		if math.Abs(value) >= 100 {
			label = tickLabel(math.Round(value))
		}
		c.FillText(style, vg.Point{X: toX(left + r.width/2), Y: toY(max(value, 0)) + 2}, label)
	}
}

func (r barRow) Thumbnail(c *draw.Canvas) {
	c.SetColor(r.colour)
	c.Fill(c.Path())
}
