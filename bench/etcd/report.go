package main

import (
	"encoding/json"
	"fmt"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"

	"github.com/catenastore/catena/bench/internal/chart"
)

type column struct {
	title string
	cell  func(row) string
}

func number(value float64, decimals int) string {
	if math.IsNaN(value) {
		return "-"
	}
	return strconv.FormatFloat(value, 'f', decimals, 64)
}

func (s *set) includes(name systemName) bool {
	return slices.ContainsFunc(s.systems, func(other system) bool { return other.name == name })
}

func (s *set) columns() []column {
	both := func(f figure) func(row) string {
		return func(r row) string {
			return number(r.median(catenaName, f), 2) + " / " + number(r.median(etcdName, f), 2)
		}
	}
	columns := []column{
		{"Workload", func(r row) string { return r.Name }},
		{"Catena, ops/s", func(r row) string { return number(r.median(catenaName, rate), 0) }},
		{"etcd, ops/s", func(r row) string { return number(r.median(etcdName, rate), 0) }},
		{"Times etcd", func(r row) string { return number(r.ratio(etcdName, rate), 2) }},
		{"p50, ms, Catena / etcd", both(p50)},
		{"p99, ms, Catena / etcd", both(p99)},
		{"Slowest second over the mean", func(r row) string { return number(r.slowestSecond(), 2) }},
		{"Removals", func(r row) string { return strconv.Itoa(r.removals()) }},
	}
	if s.baseline != nil {
		columns = append(columns, column{"Times the baseline", func(r row) string { return number(r.ratioOf(pairedName, baselineName, rate), 2) }})
	}
	if s.controlObjects > 0 {
		title := fmt.Sprintf("Share of its rate with %d objects", s.controlObjects)
		columns = append(columns, column{title, func(r row) string { return number(r.shareOfControl(), 2) }})
	}
	return columns
}

// print writes a Markdown table.
func (s *set) print() {
	columns := s.columns()
	line := func(cell func(column) string) {
		for _, c := range columns {
			fmt.Printf("| %s ", cell(c))
		}
		fmt.Println("|")
	}
	fmt.Printf("\nWith %d objects:\n\n", s.Objects)
	line(func(c column) string { return c.title })
	fmt.Println(strings.Repeat("|---", len(columns)) + "|")
	for _, r := range s.Rows {
		line(func(c column) string { return c.cell(r) })
	}
	fmt.Println()
}

// save writes every round's figures to dir, and a plot if etcd took part. An empty dir is none.
func (s *set) save(dir string) error {
	if dir == "" {
		return nil
	}
	rounds, err := json.MarshalIndent(s, "", "  ")
	if err != nil {
		return err
	}
	if err := os.MkdirAll(dir, 0o777); err != nil {
		return err
	}
	if err := os.WriteFile(filepath.Join(dir, s.file+".json"), rounds, 0o666); err != nil || !s.includes(etcdName) {
		return err
	}
	return s.plot().Save(filepath.Join(dir, s.file+".png"))
}

func (s *set) plot() chart.Figure {
	title := fmt.Sprintf("Throughput with %d objects (higher is better)", s.Objects)
	throughput := chart.Bars{Title: title, Y: "Catena / etcd", Series: []chart.BarSeries{{}}}
	latency := chart.Bars{Title: "Latency (lower is better)", Y: "Catena / etcd", Series: []chart.BarSeries{{Name: "p50"}, {Name: "p99"}}}
	for _, r := range s.Rows {
		throughput.Groups, latency.Groups = append(throughput.Groups, r.Name), append(latency.Groups, r.Name)
		throughput.Series[0].Values = append(throughput.Series[0].Values, r.ratio(etcdName, rate))
		latency.Series[0].Values = append(latency.Series[0].Values, r.ratio(etcdName, p50))
		latency.Series[1].Values = append(latency.Series[1].Values, r.ratio(etcdName, p99))
	}
	return chart.Figure{Panels: []chart.Panel{throughput, latency}, Columns: 1}
}
