package paper

import (
	"fmt"
	"slices"
	"strings"

	"github.com/catenastore/catena/bench/internal/chart"
	"github.com/catenastore/catena/bench/internal/figures"
)

const paperMarks = "the paper's points"

// comparison is our points beside the paper's.
type comparison struct{ ours, paper figures.Table }

// compare starts with none of our points, under the columns of the paper's.
func compare(figure int) comparison {
	paper := figures.Published(figure)
	return comparison{ours: figures.Table{Columns: paper.Columns}, paper: paper}
}

// agreement claims that we are within a tolerance of the paper's points that are chosen.
func (c *comparison) agreement(what string, tolerance float64, chosen func(figures.Key) bool) Claim {
	var all span
	var misses []string
	for _, r := range c.paper.Rows {
		if !chosen(r.Key) {
			continue
		}
		var one span
		ours := c.ours.At(r.Name, r.Group, r.X)
		all.add(ours, r.Value)
		if one.add(ours, r.Value); !one.within(tolerance) {
			misses = append(misses, fmt.Sprintf("%s (%v)", c.describe(r.Key), one))
		}
	}
	return claim(fmt.Sprintf("%s within %.0f%% of the paper's points", what, 100*tolerance), all.within(tolerance),
		"%v of the paper's values, at %d points%s", all, all.count, listMisses(misses))
}

func listMisses(misses []string) string {
	if len(misses) == 0 {
		return ""
	}
	return ". Misses: " + strings.Join(misses, "; ")
}

func (c *comparison) describe(k figures.Key) string {
	columns := c.paper.Columns
	if k.Name != "" {
		return fmt.Sprintf("%s, %s %d, %s %d", k.Name, columns[1], k.Group, columns[2], k.X)
	}
	return fmt.Sprintf("%s %d, %s %d", columns[0], k.Group, columns[1], k.X)
}

// records lists each of the paper's points with ours.
func (c *comparison) records() [][]string {
	records := [][]string{{"point", "ours", "paper", "ratio"}}
	for _, r := range c.paper.Rows {
		ours := c.ours.At(r.Name, r.Group, r.X)
		records = append(records, []string{c.describe(r.Key), figures.Number(ours), figures.Number(r.Value), ratioText(ours / r.Value)})
	}
	return records
}

func named(names ...string) func(figures.Key) bool {
	return func(k figures.Key) bool { return slices.Contains(names, k.Name) }
}

// blame says at which point a simulation failed, if it did.
func (c *comparison) blame(figure int, k figures.Key, err error) error {
	if err == nil {
		return nil
	}
	return fmt.Errorf("figure %d, %s: %w", figure, c.describe(k), err)
}

// series is one of our curves, with the paper's points for it.
func (c *comparison) series(legend, name string, group int) chart.Series {
	return chart.Series{Name: legend, Line: chartPoints(c.ours.Curve(name, group)), Marks: chartPoints(c.paper.Curve(name, group))}
}

func chartPoints(rows []figures.Row) []chart.Point {
	points := make([]chart.Point, len(rows))
	for i, r := range rows {
		points[i] = chart.Point{X: float64(r.X), Y: r.Value, Low: r.Low, High: r.High}
	}
	return points
}
