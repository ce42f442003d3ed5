package scale

import (
	"fmt"
	"testing"
	"time"

	"github.com/catenastore/catena/internal/client/admin"
)

// replace gives a server an empty folder, and returns once all volumes are due to be copied to it.
func (r *rig) replace() time.Time {
	victim := r.Servers[0]
	victim.Kill()
	r.await(time.Now(), hasState(victim, "down"))
	must(r.b, victim.Wipe())
	must(r.b, victim.Start())
	r.await(time.Now(), hasState(victim, "up"))
	return time.Now()
}

func healthy(s admin.Status) bool { return s.Healthy }

func BenchmarkUnthrottledRepair(b *testing.B) {
	for size, bytes := range map[int]int{256: 512e6, 64 << 10: 512e6} {
		b.Run(fmt.Sprint(size, "B"), func(b *testing.B) {
			r, c := start(b, 3, "--recovery-rate=0", "--repair-after=0s"), standard(0)
			c.ValueSize, c.Keys = size, scaled(bytes/size)
			r.fill(c)
			b.ReportMetric(float64(c.Keys*size)/1e6/r.await(r.replace(), healthy).Seconds(), "MB-of-values/s")
		})
	}
}

// BenchmarkLoadDuringRepair compares throughput during a repair at the default limit with that before it.
// Afterwards is no baseline: the new server has a cold cache, and merges the tables of what it was sent.
func BenchmarkLoadDuringRepair(b *testing.B) {
	for size, bytes := range map[int]int{256: 192e6, 64 << 10: 320e6} {
		b.Run(fmt.Sprint(size, "B"), func(b *testing.B) {
			r, cold, hot := start(b, 3, "--repair-after=0s"), standard(0), standard(5)
			cold.Prefix, cold.ValueSize, cold.Keys = "cold", size, bytes/size
			r.fill(cold)
			r.fill(hot)
			r.rest()
			before := r.run(hot)
			r.rest()
			began := r.replace()
			during := r.run(hot)
			if status, err := r.admin.Status(b.Context()); err != nil || status.Healthy {
				b.Fatalf("the repair ended before the measurement did: %v", err)
			}
			r.await(began, healthy)
			b.ReportMetric(during.OpsPerSecond/before.OpsPerSecond, "ratio")
			b.ReportMetric(r.evictions()-1, "other-evictions")
		})
	}
}
