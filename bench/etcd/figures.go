package main

import (
	"math"
	"slices"
)

// figure picks a number from a measurement. Here and below, one that was not measured is NaN.
type figure func(measurement) float64

func rate(m measurement) float64 { return m.OpsPerSecond }
func p50(m measurement) float64  { return m.P50 }
func p99(m measurement) float64  { return m.P99 }

func median(values []float64) float64 {
	if len(values) == 0 {
		return math.NaN()
	}
	slices.Sort(values)
	return (values[(len(values)-1)/2] + values[len(values)/2]) / 2
}

// median is taken over the rounds.
func (r row) median(of systemName, f figure) float64 {
	var values []float64
	for _, m := range r.Rounds[of] {
		values = append(values, f(m))
	}
	return median(values)
}

func (r row) ratio(other systemName, f figure) float64 { return r.ratioOf(catenaName, other, f) }

// ratioOf is the median, over the rounds, of one system's figure divided by the other's in the same round.
func (r row) ratioOf(one, other systemName, f figure) float64 {
	var ratios []float64
	for round, m := range r.Rounds[other] {
		ratios = append(ratios, f(r.Rounds[one][round])/f(m))
	}
	return median(ratios)
}

func (r row) shareOfControl() float64 {
	if r.Kind == fill {
		return r.ratio(controlName, rate)
	}
	return r.ratioOf(pairedName, controlName, rate)
}

// slowestSecond is Catena's slowest whole second over its mean, in the worst round.
func (r row) slowestSecond() float64 {
	var shares []float64
	for _, m := range r.Rounds[catenaName] {
		if share, ok := m.SlowestSecond(); ok {
			shares = append(shares, share)
		}
	}
	if len(shares) == 0 {
		return math.NaN()
	}
	return slices.Min(shares)
}

// removals counts Catena's, in all rounds.
func (r row) removals() (count int) {
	for _, m := range slices.Concat(r.Rounds[catenaName], r.Rounds[pairedName]) {
		count += m.Removals
	}
	return count
}
