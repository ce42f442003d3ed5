package chart

import (
	"image/color"
	"slices"

	"gonum.org/v1/plot"
	"gonum.org/v1/plot/font"
	"gonum.org/v1/plot/text"
	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"
)

const (
	legendRow  vg.Length = 16
	thumbWidth vg.Length = 24
)

var (
	paper = color.White
	ink   = color.Gray{Y: 0x30}
	faint = color.Gray{Y: 0xe4}

	// Okabe and Ito's colours, which colour-blind readers can tell apart.
	palette = []color.RGBA{
		{0x00, 0x72, 0xb2, 0xff}, {0xd5, 0x5e, 0x00, 0xff}, {0x00, 0x9e, 0x73, 0xff}, {0xcc, 0x79, 0xa7, 0xff},
		{0xe6, 0x9f, 0x00, 0xff}, {0x56, 0xb4, 0xe9, 0xff}, {0x00, 0x00, 0x00, 0xff},
	}
)

func textStyle(size vg.Length) text.Style {
	return text.Style{Color: ink, Font: font.Font{Typeface: "Liberation", Variant: "Sans", Size: size}, Handler: plot.DefaultTextHandler}
}

// legend gathers the series of all panels, and deals out their colours.
type legend struct {
	coloured []string
	series   []entry
	notes    []entry // what the kinds of mark mean; they follow the series
}

type entry struct {
	name  string
	thumb plot.Thumbnailer
}

func (l *legend) colour(name string) color.Color {
	if !slices.Contains(l.coloured, name) {
		l.coloured = append(l.coloured, name)
	}
	return palette[slices.Index(l.coloured, name)%len(palette)]
}

func withEntry(entries []entry, name string, thumb plot.Thumbnailer) []entry {
	if name == "" || slices.ContainsFunc(entries, func(e entry) bool { return e.name == name }) {
		return entries
	}
	return append(entries, entry{name, thumb})
}

func (e entry) width() vg.Length { return thumbWidth + textStyle(11).Width(e.name) + 2.5*margin }

// rows wraps the entries to the width of the figure.
func (l *legend) rows() [][]entry {
	var rows [][]entry
	var room vg.Length
	for _, e := range slices.Concat(l.series, l.notes) {
		if e.width() > room {
			rows, room = append(rows, nil), figureWidth-2*margin
		}
		rows[len(rows)-1], room = append(rows[len(rows)-1], e), room-e.width()
	}
	return rows
}

func (l *legend) height() vg.Length { return vg.Length(len(l.rows())) * legendRow }

func (l *legend) draw(page draw.Canvas) {
	style := textStyle(11)
	style.YAlign = text.YCenter
	y := margin + l.height() - legendRow/2
	for _, row := range l.rows() {
		x := figureWidth/2 + margin
		for _, e := range row {
			x -= e.width() / 2
		}
		for _, e := range row {
			box := vg.Rectangle{Min: vg.Point{X: x, Y: y - 5}, Max: vg.Point{X: x + thumbWidth, Y: y + 5}}
			e.thumb.Thumbnail(&draw.Canvas{Canvas: page.Canvas, Rectangle: box})
			page.FillText(style, vg.Point{X: box.Max.X + margin/2, Y: y}, e.name)
			x += e.width()
		}
		y -= legendRow
	}
}
