package scale

import (
	"slices"
	"testing"
	"time"

	"github.com/catenastore/catena/bench/load"
)

// BenchmarkReadModes sets reads from any member against reads from the tail. Where the servers
// share cores, spreading the reads can show only in the busiest one's share of the work.
func BenchmarkReadModes(b *testing.B) {
	tail, anyMember := start(b, 3, "--reads=tail"), start(b, 3, "--reads=any")
	tail.fill(standard(0))
	anyMember.fill(standard(0))
	for _, keys := range []int{50_000, 1} {
		for _, updates := range []float64{0, 5} {
			c := standard(updates)
			c.Keys, c.Duration, c.Warmup = keys, 1500*time.Millisecond, 300*time.Millisecond
			var ratios []float64
			var tailShare, anyShare float64
			for range 3 {
				ratios = append(ratios, anyMember.runShared(c, &anyShare)/tail.runShared(c, &tailShare))
			}
			slices.Sort(ratios)
			b.Logf("%d keys, %v%% updates: any over tail %.2f; the busiest server does %.0f%% of the work with any, %.0f%% with tail",
				keys, updates, ratios[1], 100*anyShare, 100*tailShare)
		}
	}
}

// runShared returns the throughput, and notes the busiest server's share of the servers' processor time.
func (r *rig) runShared(c load.Config, share *float64) float64 {
	var before []time.Duration
	for _, p := range r.Servers {
		before = append(before, r.cpuTime(p))
	}
	result := r.run(c)
	var most, total time.Duration
	for i, p := range r.Servers {
		used := r.cpuTime(p) - before[i]
		most, total = max(most, used), total+used
	}
	*share = float64(most) / float64(total)
	return result.OpsPerSecond
}
