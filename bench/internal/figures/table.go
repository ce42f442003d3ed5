package figures

import (
	"embed"
	"encoding/csv"
	"fmt"
	"strconv"
	"strings"
)

//go:embed published/*.csv
var published embed.FS

// Key names a point. Its fields are the first columns of a figure's file.
type Key struct {
	Name  string // the scheme, kind or strategy; Figure 5 has none
	Group int    // the replicas, update percent or failures
	X     int
}

// Row is a point and, in Figure 7, its interval.
type Row struct {
	Key
	Value, Low, High float64
}

// Table is the points of one figure.
type Table struct {
	Columns []string
	Rows    []Row
}

// A file has three columns, or four with a name, or six with an interval too.
func (t Table) named() bool     { return len(t.Columns) >= 4 }
func (t Table) intervals() bool { return len(t.Columns) == 6 }

// Published returns the paper's points for Figure 4, 5, 6 or 7.
func Published(figure int) Table {
	text, err := published.ReadFile(fmt.Sprintf("published/fig%d.csv", figure))
	if err != nil {
		panic(err)
	}
	records, err := csv.NewReader(strings.NewReader(string(text))).ReadAll()
	if err != nil {
		panic(err)
	}
	t := Table{Columns: records[0]}
	for _, record := range records[1:] {
		var r Row
		if t.named() {
			r.Name, record = record[0], record[1:]
		}
		fields := []any{&r.Group, &r.X, &r.Value, &r.Low, &r.High}
		if _, err := fmt.Sscan(strings.Join(record, " "), fields[:len(record)]...); err != nil {
			panic(fmt.Sprintf("figure %d, %v: %v", figure, record, err))
		}
		t.Rows = append(t.Rows, r)
	}
	return t
}

// Records returns the table as the lines of a CSV file, the header first.
func (t Table) Records() [][]string {
	records := [][]string{t.Columns}
	for _, r := range t.Rows {
		record := []string{r.Name, strconv.Itoa(r.Group), strconv.Itoa(r.X), Number(r.Value)}
		if !t.named() {
			record = record[1:]
		}
		if t.intervals() {
			record = append(record, Number(r.Low), Number(r.High))
		}
		records = append(records, record)
	}
	return records
}

// Number formats a result for a CSV file.
func Number(value float64) string { return strconv.FormatFloat(value, 'g', 5, 64) }

// Curve returns the rows with a name and a group, in the table's order.
func (t Table) Curve(name string, group int) []Row {
	var rows []Row
	for _, r := range t.Rows {
		if r.Name == name && r.Group == group {
			rows = append(rows, r)
		}
	}
	return rows
}

// At returns the value of a point, or zero if there is none.
func (t Table) At(name string, group, x int) float64 {
	for _, r := range t.Rows {
		if r.Key == (Key{name, group, x}) {
			return r.Value
		}
	}
	return 0
}
