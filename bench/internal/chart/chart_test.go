package chart

import (
	"bytes"
	"encoding/xml"
	"image/png"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
)

func sample() Figure {
	return Figure{Panels: []Panel{
		Lines{
			Title: "a <b> & c", X: Axis{Label: "servers", Log: true}, Y: Axis{Label: "days", Log: true},
			Marks: "published", Events: []Event{{"kill", 2}},
			Series: []Series{
				{Name: "ring", Line: []Point{{X: 1, Y: 2, Low: 1, High: 3}, {X: 8, Y: 900, AtLeast: true}}, Marks: []Point{{X: 1, Y: 3}}},
				{Name: "marks alone", Marks: []Point{{X: 4, Y: 30}}},
			},
		},
		Bars{Y: "seconds", Groups: []string{"head", "tail"}, Series: []BarSeries{{"ring", []float64{0, 1234}}, {"rndpar", []float64{2.5, 700}}}},
	}}
}

func TestSVGNamesEverythingAndRepeats(t *testing.T) {
	image, err := sample().SVG()
	if err != nil {
		t.Fatal(err)
	}
	var parsed struct {
		Texts  []string `xml:"g>text"`
		Turned []string `xml:"g>g>text"`
	}
	if err := xml.Unmarshal(image, &parsed); err != nil {
		t.Fatal(err)
	}
	parsed.Texts = append(parsed.Texts, parsed.Turned...)
	for _, want := range []string{"a <b> & c", "servers", "days", "published", "lower bound", "kill", "ring", "rndpar", "tail", "1,234"} {
		if !slices.Contains(parsed.Texts, want) {
			t.Errorf("%q is not among %q", want, parsed.Texts)
		}
	}
	if again, _ := sample().SVG(); !bytes.Equal(image, again) {
		t.Error("the same figure gave other bytes")
	}
}

func TestSaveGoesByTheName(t *testing.T) {
	name := filepath.Join(t.TempDir(), "plot.PNG")
	if err := sample().Save(name); err != nil {
		t.Fatal(err)
	}
	image, err := os.ReadFile(name)
	if err != nil {
		t.Fatal(err)
	}
	if _, err := png.Decode(bytes.NewReader(image)); err != nil {
		t.Error(err)
	}
	if err := sample().Save(name + ".gif"); err == nil {
		t.Error("an unknown format was accepted")
	}
}

func TestWhatCannotBeDrawnIsAnError(t *testing.T) {
	for want, panel := range map[string]Panel{
		"no data":        Lines{},
		"logarithmic":    Lines{Y: Axis{Log: true}, Series: []Series{{Line: []Point{{X: 1, Y: 0}}}}},
		"NaN":            Lines{Series: []Series{{Line: []Point{{Y: math.NaN()}}}}},
		"need a group":   Bars{},
		"1 values for 2": Bars{Groups: []string{"a", "b"}, Series: []BarSeries{{Values: []float64{1}}}},
	} {
		if _, err := (Figure{Panels: []Panel{panel}}).SVG(); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want an error with %q", err, want)
		}
	}
}

func TestTicksEncloseTheData(t *testing.T) {
	for _, test := range []struct{ got, want []float64 }{
		{linearTicks(0, 48), []float64{0, 10, 20, 30, 40, 50}},
		{linearTicks(3, 3), []float64{3, 3.2, 3.4, 3.6, 3.8, 4}},
		{logTicks(3, 96), []float64{2, 5, 10, 20, 50, 100}},
		{logTicks(0.5, 900), []float64{0.1, 1, 10, 100, 1000}},
		{logTicks(10, 10), []float64{10, 20}},
	} {
		if !slices.EqualFunc(test.got, test.want, func(a, b float64) bool { return math.Abs(a-b) < 1e-9 }) {
			t.Errorf("got %v, want %v", test.got, test.want)
		}
	}
}
