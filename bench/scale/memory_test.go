package scale

import (
	"fmt"
	"testing"
	"time"
)

// BenchmarkMuchData grows one cluster. At the end each server holds some thirty times its cache.
func BenchmarkMuchData(b *testing.B) {
	r := start(b, 3)
	for _, keys := range []int{50_000, 500_000, 5_000_000} {
		report := func(value float64, unit string) { b.Logf("%9d objects: %8.0f %s", keys, value, unit) }
		peak := r.peakMemory(func() {
			c := standard(0)
			c.Keys = keys
			r.fill(c)
			for _, c.Updates = range []float64{0, 50, 100} {
				report(r.run(c).OpsPerSecond, fmt.Sprintf("operations a second at %v%% updates", c.Updates))
			}
		})
		report(peak, "MiB at the peak")
	}
	b.ReportMetric(r.evictions(), "evictions")

	victim := r.Servers[0]
	victim.Kill()
	r.await(time.Now(), hasState(victim, "down"))
	began := time.Now()
	must(b, victim.Start())
	b.ReportMetric(r.await(began, hasState(victim, "up")).Seconds(), "s-to-restart")
}

func BenchmarkOverload(b *testing.B) {
	r := start(b, 3)
	r.fill(standard(0))
	crowd := standard(50)
	crowd.Callers = 10_000
	b.ReportMetric(r.peakMemory(func() { r.run(crowd) }), "MiB-with-10000-callers")

	crowd.Updates, crowd.ValueSize, crowd.Keys = 100, 64<<10, 5000
	b.ReportMetric(r.peakMemory(func() { r.run(crowd) }), "MiB-with-64KiB-puts-too")

	b.ReportMetric(r.evictions(), "evictions")

	const cycle = 200 * time.Millisecond
	slow := r.Servers[0]
	crowd.Callers = 1000
	for _, percent := range []int{50, 20} {
		before, running := r.evictions(), cycle/100*time.Duration(percent)
		r.during(func() {
			b.ReportMetric(r.peakMemory(func() { r.run(crowd) }), fmt.Sprintf("MiB-with-one-at-%d%%-speed", percent))
		}, func() {
			_ = slow.Pause() // its death would show as an eviction
			time.Sleep(cycle - running)
			_ = slow.Resume()
			time.Sleep(running)
		})
		b.ReportMetric(r.evictions()-before, fmt.Sprintf("evictions-at-%d%%-speed", percent))
	}
}
