package e2e

import (
	"slices"
	"testing"
	"time"

	"github.com/catenastore/catena/internal/tools/local/localtest"
)

// BenchmarkFailover times the first write after SIGKILL of each member of a chain.
func BenchmarkFailover(b *testing.B) {
	for _, strategy := range []string{"ring", "rndseq", "rndpar", "copyset"} {
		b.Run(strategy, func(b *testing.B) {
			cluster := start(b, 3, 5, "--placement="+strategy)
			c := dial(b, cluster)
			times := map[string][]time.Duration{}
			for b.Loop() {
				for place, role := range []string{"head", "middle", "tail"} {
					_, err := c.Put(stepContext(b), "x", nil)
					must(b, err)
					victim := cluster.Find(dial(b, cluster).Locate("x").Chain[place])
					killed := time.Now()
					victim.Kill()
					_, err = c.Put(stepContext(b), "x", nil)
					must(b, err)
					times[role] = append(times[role], time.Since(killed))
					must(b, victim.Start())
					localtest.WaitHealthy(b, cluster)
				}
			}
			for role, all := range times {
				slices.Sort(all)
				b.ReportMetric(float64(all[len(all)/2].Milliseconds()), role+"-median-ms")
			}
		})
	}
}
