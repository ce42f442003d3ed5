package chart

import (
	"fmt"
	"image/color"

	"gonum.org/v1/plot"
	"gonum.org/v1/plot/plotter"
	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"
)

// Point is a value and, if Low is below High, its interval.
type Point struct {
	X, Y      float64
	Low, High float64
	AtLeast   bool // Y is only a lower bound
}

// Series is a line, and points to lay over it in the same colour. Either may be empty.
type Series struct {
	Name   string
	Line   []Point
	Marks  []Point
	Dashed bool
}

// Event is a moment on the X axis, drawn as an upright line.
type Event struct {
	Name string
	X    float64
}

// Lines is a line chart.
type Lines struct {
	Title  string
	X, Y   Axis
	Series []Series
	Marks  string // what the legend calls the points laid over the lines
	Events []Event
}

func (l Lines) build(key *legend) (*plot.Plot, error) {
	p := newPlot(l.Title)
	for _, s := range l.Series {
		if err := l.add(p, s, key); err != nil {
			return nil, fmt.Errorf("series %q: %w", s.Name, err)
		}
	}
	for _, e := range l.Events {
		p.Add(upright(e))
	}
	if err := l.X.fit(&p.X); err != nil {
		return nil, err
	}
	return p, l.Y.fit(&p.Y)
}

func (l Lines) add(p *plot.Plot, s Series, key *legend) error {
	colour := key.colour(s.Name)
	line, err := plotter.NewLine(points(s.Line))
	if err != nil {
		return err
	}
	line.Color, line.Width = colour, 1.5
	if s.Dashed {
		line.Dashes = []vg.Length{5, 3}
	}
	key.series = withEntry(key.series, s.Name, line)
	p.Add(line)

	var bounds, intervals points
	for _, point := range s.Line {
		if point.AtLeast {
			bounds = append(bounds, point)
		} else if point.Low < point.High {
			intervals = append(intervals, point)
		}
	}
	if len(intervals) > 0 {
		bars, err := plotter.NewYErrorBars(intervals)
		if err != nil {
			return err
		}
		bars.Color, bars.Width, bars.CapWidth = colour, 0.7, 4
		p.Add(bars)
	}
	if err := scatter(p, key, "lower bound", bounds, draw.PyramidGlyph{}, colour); err != nil {
		return err
	}
	return scatter(p, key, l.Marks, s.Marks, draw.RingGlyph{}, colour)
}

func scatter(p *plot.Plot, key *legend, name string, marks points, shape draw.GlyphDrawer, colour color.Color) error {
	if len(marks) == 0 {
		return nil
	}
	s, err := plotter.NewScatter(marks)
	if err != nil {
		return err
	}
	s.GlyphStyle = draw.GlyphStyle{Color: colour, Radius: 3, Shape: shape}
	p.Add(s)
	key.notes = withEntry(key.notes, name, &plotter.Scatter{GlyphStyle: draw.GlyphStyle{Color: ink, Radius: 3, Shape: shape}})
	return nil
}

type points []Point

func (p points) Len() int                            { return len(p) }
func (p points) XY(i int) (x, y float64)             { return p[i].X, p[i].Y }
func (p points) YError(i int) (below, above float64) { return p[i].Y - p[i].Low, p[i].High - p[i].Y }

type upright Event

func (u upright) Plot(c draw.Canvas, p *plot.Plot) {
	toX, _ := p.Transforms(&c)
	x := toX(u.X)
	c.StrokeLine2(draw.LineStyle{Color: ink, Width: 0.5, Dashes: []vg.Length{2, 2}}, x, c.Min.Y, x, c.Max.Y)
	style := textStyle(9)
	c.FillText(style, vg.Point{X: x - style.Width(u.Name)/2, Y: c.Max.Y + 1}, u.Name)
}
