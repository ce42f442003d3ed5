package chart

import (
	"bytes"
	"errors"
	"fmt"
	"math"
	"os"
	"path/filepath"
	"strings"

	"gonum.org/v1/plot"
	"gonum.org/v1/plot/text"
	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"
	"gonum.org/v1/plot/vg/vgimg"
	"gonum.org/v1/plot/vg/vgsvg"
)

const (
	figureWidth vg.Length = 780
	panelHeight vg.Length = 300
	margin      vg.Length = 10
	pngDPI                = 120
)

// Panel is one plot of a Figure: Lines or Bars.
type Panel interface {
	build(*legend) (*plot.Plot, error)
}

// Figure is a grid of panels, filled row by row.
type Figure struct {
	Panels  []Panel
	Columns int // zero puts all panels in one row
}

// SVG draws the figure.
func (f Figure) SVG() ([]byte, error) {
	image, err := f.render(func(w, h vg.Length) vg.CanvasWriterTo { return vgsvg.New(w, h) })
	// Few systems have the font that the text was measured in. These have its widths.
	return bytes.ReplaceAll(image, []byte("font-family:Liberation Sans"), []byte("font-family:Liberation Sans,Arial,Helvetica,sans-serif")), err
}

// PNG draws the figure.
func (f Figure) PNG() ([]byte, error) {
	return f.render(func(w, h vg.Length) vg.CanvasWriterTo {
		return vgimg.PngCanvas{Canvas: vgimg.NewWith(vgimg.UseWH(w, h), vgimg.UseDPI(pngDPI))}
	})
}

// CheckName says whether Save knows the format that a file's name asks for.
func CheckName(name string) error {
	if format := strings.ToLower(filepath.Ext(name)); format != ".svg" && format != ".png" {
		return fmt.Errorf("a plot's name must end in .svg or .png, not %q", name)
	}
	return nil
}

// Save writes the figure in the format that the name ends with.
func (f Figure) Save(name string) error {
	if err := CheckName(name); err != nil {
		return err
	}
	encode := f.PNG
	if strings.EqualFold(filepath.Ext(name), ".svg") {
		encode = f.SVG
	}
	image, err := encode()
	if err != nil {
		return err
	}
	return os.WriteFile(name, image, 0o666)
}

func (f Figure) render(newCanvas func(w, h vg.Length) vg.CanvasWriterTo) ([]byte, error) {
	if len(f.Panels) == 0 {
		return nil, errors.New("a figure needs a panel")
	}
	var key legend
	plots := make([]*plot.Plot, len(f.Panels))
	for i, panel := range f.Panels {
		var err error
		if plots[i], err = panel.build(&key); err != nil {
			return nil, fmt.Errorf("panel %d: %w", i+1, err)
		}
	}
	grid := draw.Tiles{Cols: f.Columns, PadX: 2 * margin, PadY: 2 * margin, PadTop: margin, PadLeft: margin, PadRight: 2 * margin}
	if grid.Cols <= 0 {
		grid.Cols = len(plots)
	}
	grid.Rows = (len(plots) + grid.Cols - 1) / grid.Cols
	grid.PadBottom = key.height() + 2*margin

	canvas := newCanvas(figureWidth, vg.Length(grid.Rows)*panelHeight+grid.PadBottom)
	page := draw.New(canvas)
	page.SetColor(paper)
	page.Fill(page.Path())
	for i, p := range plots {
		drawPanel(p, grid.At(page, i%grid.Cols, i/grid.Cols))
	}
	key.draw(page)
	var image bytes.Buffer
	_, err := canvas.WriteTo(&image)
	return image.Bytes(), err
}

// drawPanel places the labels of the axes itself, because package plot leaves
// a wide gap at the end of a logarithmic axis that has one.
func drawPanel(p *plot.Plot, c draw.Canvas) {
	const labelRoom = 2 * margin
	x, y := p.X.Label.Text, p.Y.Label.Text
	p.X.Label.Text, p.Y.Label.Text = "", ""
	inner := draw.Crop(c, labelRoom, 0, labelRoom, 0)
	p.Draw(inner)

	data, style := p.DataCanvas(inner), textStyle(11)
	style.XAlign = text.XCenter
	c.FillText(style, vg.Point{X: data.Center().X, Y: c.Min.Y}, x)
	style.Rotation, style.YAlign = math.Pi/2, text.YTop
	c.FillText(style, vg.Point{X: c.Min.X, Y: data.Center().Y}, y)
}
