package main

import (
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"

	"github.com/catenastore/catena/bench/internal/chart"
	"github.com/catenastore/catena/bench/load"
)

func rate(r load.Result) float64 { return r.OpsPerSecond }
func p50(r load.Result) float64  { return r.P50 }
func p99(r load.Result) float64  { return r.P99 }

func median(values []float64) float64 {
	slices.Sort(values)
	return (values[(len(values)-1)/2] + values[len(values)/2]) / 2
}

func medianOf(results []load.Result, figure func(load.Result) float64) float64 {
	var values []float64
	for _, r := range results {
		values = append(values, figure(r))
	}
	return median(values)
}

// ratio is the median, over the rounds, of Catena's figure divided by etcd's in the same round.
func (r row) ratio(figure func(load.Result) float64) float64 {
	var ratios []float64
	for round := range r.Catena {
		ratios = append(ratios, figure(r.Catena[round])/figure(r.Etcd[round]))
	}
	return median(ratios)
}

func report(rows []row, dir string) error {
	fmt.Println("| Workload | Catena, ops/s | etcd, ops/s | Throughput ratio | p50, ms | p50 ratio | p99, ms | p99 ratio |")
	fmt.Println("|---|---|---|---|---|---|---|---|")
	for _, r := range rows {
		fmt.Printf("| %s | %.0f | %.0f | %.1f | %.2f / %.2f | %.2f | %.2f / %.2f | %.2f |\n", r.Name,
			medianOf(r.Catena, rate), medianOf(r.Etcd, rate), r.ratio(rate),
			medianOf(r.Catena, p50), medianOf(r.Etcd, p50), r.ratio(p50),
			medianOf(r.Catena, p99), medianOf(r.Etcd, p99), r.ratio(p99))
	}
	if dir == "" {
		return nil
	}
	rounds, err := json.MarshalIndent(rows, "", "  ")
	if err != nil {
		return err
	}
	if err := os.MkdirAll(dir, 0o777); err != nil {
		return err
	}
	return errors.Join(os.WriteFile(filepath.Join(dir, "etcd.json"), rounds, 0o666), plot(rows).Save(filepath.Join(dir, "etcd.png")))
}

func plot(rows []row) chart.Figure {
	throughput := chart.Bars{Title: "Throughput (higher is better)", Y: "Catena / etcd", Series: []chart.BarSeries{{}}}
	latency := chart.Bars{Title: "Latency (lower is better)", Y: "Catena / etcd", Series: []chart.BarSeries{{Name: "p50"}, {Name: "p99"}}}
	for _, r := range rows {
		throughput.Groups, latency.Groups = append(throughput.Groups, r.Name), append(latency.Groups, r.Name)
		throughput.Series[0].Values = append(throughput.Series[0].Values, r.ratio(rate))
		latency.Series[0].Values = append(latency.Series[0].Values, r.ratio(p50))
		latency.Series[1].Values = append(latency.Series[1].Values, r.ratio(p99))
	}
	return chart.Figure{Panels: []chart.Panel{throughput, latency}, Columns: 1}
}
