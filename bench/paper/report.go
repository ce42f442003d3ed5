package paper

import (
	"bytes"
	_ "embed"
	"encoding/base64"
	"encoding/csv"
	"fmt"
	"html/template"
	"os"
	"path/filepath"
	"strings"

	"github.com/catenastore/catena/bench/internal/chart"
)

// ReportName is the file, in Options.Out, that a reader opens first.
const ReportName = "report.html"

//go:embed report.html.tmpl
var reportTemplate string

// section is all that an experiment reports. The template reads its exported fields.
type section struct {
	Name, Title string
	Notes       []string
	Table       [][]string // the header first; may be nil
	Claims      []Claim
	Comparison  [][]string     // each of the paper's points with ours; may be nil
	Images      []template.URL // the plots, once they are drawn

	plots []plot
	files []file
}

type plot struct {
	name   string // without .svg or .png
	figure chart.Figure
}

type file struct {
	name    string
	records [][]string
}

func publish(o Options, sections []section) error {
	page := struct {
		Options
		Sections     []section
		Held, Tested int
	}{Options: o, Sections: sections}
	for i := range sections {
		s := &sections[i]
		if err := s.save(o.Out); err != nil {
			return fmt.Errorf("%s: %w", s.Name, err)
		}
		for _, c := range s.Claims {
			if page.Tested++; c.Holds {
				page.Held++
			}
		}
	}
	words := template.FuncMap{"words": strings.NewReplacer("_", " ").Replace} // for the names of columns
	var html bytes.Buffer
	if err := template.Must(template.New("").Funcs(words).Parse(reportTemplate)).Execute(&html, page); err != nil {
		return err
	}
	return os.WriteFile(filepath.Join(o.Out, ReportName), html.Bytes(), 0o666)
}

// save writes the section's files and plots, and keeps the plots for the report.
func (s *section) save(dir string) error {
	for _, f := range s.files {
		var text bytes.Buffer
		if err := csv.NewWriter(&text).WriteAll(f.records); err != nil {
			return err
		}
		if err := os.WriteFile(filepath.Join(dir, f.name), text.Bytes(), 0o666); err != nil {
			return err
		}
	}
	for _, p := range s.plots {
		name := filepath.Join(dir, p.name)
		svg, err := p.figure.SVG()
		if err != nil {
			return err
		}
		if err := os.WriteFile(name+".svg", svg, 0o666); err != nil {
			return err
		}
		if err := p.figure.Save(name + ".png"); err != nil {
			return err
		}
		s.Images = append(s.Images, template.URL("data:image/svg+xml;base64,"+base64.StdEncoding.EncodeToString(svg)))
	}
	return nil
}
