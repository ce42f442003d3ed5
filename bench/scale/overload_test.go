package scale

import (
	"fmt"
	"testing"
	"time"
)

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
