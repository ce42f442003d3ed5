package scale

import (
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/catenastore/catena/internal/client/admin"
)

// BenchmarkManyVolumes gives the throughput of 5,000 volumes over that of 256, as the median of three turns.
func BenchmarkManyVolumes(b *testing.B) {
	few, many := start(b, 3), start(b, 3, "--volumes=5000")
	few.fill(standard(0))
	many.fill(standard(0))
	for _, updates := range []float64{0, 50, 100} {
		c := standard(updates)
		c.Duration = 2 * time.Second
		var ratios []float64
		for range 3 {
			ratios = append(ratios, many.run(c).OpsPerSecond/few.run(c).OpsPerSecond)
		}
		slices.Sort(ratios)
		b.ReportMetric(ratios[1], fmt.Sprintf("ratio-at-%v%%-updates", updates))
	}
}

func BenchmarkIdleCluster(b *testing.B) {
	const watch = 15 * time.Second
	r := start(b, 24, "--volumes=5000")
	time.Sleep(5 * time.Second) // for the work that new chains cause
	before, atStart := r.cpuTime(r.Processes()...), r.evictions()
	b.ReportMetric(atStart, "evictions-at-the-start")
	time.Sleep(watch)
	b.ReportMetric(100*float64(r.cpuTime(r.Processes()...)-before)/float64(watch), "%-of-a-core")
	b.ReportMetric(r.evictions()-atStart, "evictions-while-idle")

	victim, killed := r.Servers[0], time.Now()
	victim.Kill()
	reformed := r.await(killed, func(s admin.Status) bool {
		return s.Volumes.Unavailable == 0 && shows(victim, inNoChain)(s)
	})
	b.ReportMetric(reformed.Seconds(), "s-to-re-form")
}
