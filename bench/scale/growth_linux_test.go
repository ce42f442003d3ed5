package scale

import (
	"fmt"
	"testing"
	"time"

	"github.com/catenastore/catena/bench/internal/drive"
	"github.com/catenastore/catena/internal/client/admin"
	"github.com/catenastore/catena/internal/tools/local"
	"github.com/catenastore/catena/internal/tools/local/localtest"
)

// BenchmarkManyObjects grows a cluster to 10 million objects of 256 bytes. It kills a server at 4 million.
func BenchmarkManyObjects(b *testing.B) {
	g := startGrowing(b, 256)
	tenth := g.measureAt(scaled(1_000_000))
	g.fillTo(scaled(4_000_000))
	g.timeRestart(g.Servers[0])
	full := g.measureAt(scaled(10_000_000))
	g.compare(tenth, full)
	b.ReportMetric((full.peakMiB-tenth.peakMiB)*(1<<20)/float64(full.objects-tenth.objects), "bytes-of-peak-memory/added-object")
	g.measureCold()
}

// BenchmarkLargeValues grows a cluster to 5 GB of 64 KiB values.
func BenchmarkLargeValues(b *testing.B) {
	const size = 64 << 10
	g := startGrowing(b, size)
	tenth := g.measureAt(scaled(500_000_000 / size))
	g.compare(tenth, g.measureAt(scaled(5_000_000_000/size)))
	g.measureCold()
}

// growing is a cluster in which every server holds every object of one series.
type growing struct {
	*rig
	objects series
	count   int
	planned float64 // evictions that a kill caused
}

func startGrowing(b *testing.B, valueSize int) *growing {
	r := start(b, 3)
	return &growing{rig: r, objects: r.series("bench/", valueSize)}
}

// logf gives a figure at once, so that a failure minutes later does not lose it.
func (g *growing) logf(format string, arguments ...any) {
	g.b.Helper()
	g.b.Logf("%d objects: %s", g.count, fmt.Sprintf(format, arguments...))
}

func (g *growing) fillTo(count int) {
	result := g.times(g.objects.callers, count-g.count, g.objects.Fill(g.count))
	g.count = count
	g.logf("filled at %.0f a second, p99 %.1f ms", result.OpsPerSecond, result.P99)
}

var updatePercents = [...]float64{0, 50, 100}

// stage is what was measured at one size.
type stage struct {
	objects int
	rates   [len(updatePercents)]float64
	peakMiB float64
}

func (g *growing) measureAt(count int) stage {
	s := stage{objects: count}
	peaks := g.watchMemory(func() {
		added := float64((count - g.count) * g.objects.ValueSize)
		written := g.writtenBy(func() { g.fillTo(count) })
		g.logf("the fill wrote %.2f bytes to the device, on each server, for each byte of values", written/added)
		g.loadPages()
		for i, updates := range updatePercents {
			result, err := drive.For(g.b.Context(), g.objects.callers, *durationFlag/10, *durationFlag, g.objects.Mix(count, updates))
			must(g.b, err)
			s.rates[i] = result.OpsPerSecond
			g.logf("%.0f operations a second at %v%% updates, p99 %.1f ms", result.OpsPerSecond, updates, result.P99)
		}
	})
	g.logf("%s", g.describeMemory(peaks))
	s.peakMiB = peaks.all
	return s
}

func (g *growing) compare(tenth, full stage) {
	for i, updates := range updatePercents {
		g.b.ReportMetric(full.rates[i]/tenth.rates[i], fmt.Sprintf("ratio-at-%v%%-updates", updates))
	}
	g.b.ReportMetric(g.evictions()-g.planned, "evictions")
}

// timeRestart kills a server. Once it has registered, it must still catch up before it serves.
func (g *growing) timeRestart(victim *local.Process) {
	victim.Kill()
	g.planned++
	g.await(time.Now(), shows(victim, inNoChain))
	began := time.Now()
	must(g.b, victim.Start())
	serves := g.await(began, shows(victim, func(s admin.ServerStatus) bool { return s.Replicas > 0 }))
	inAll := g.await(began, func(s admin.Status) bool { return s.Volumes.Degraded+s.Volumes.Unavailable == 0 })
	g.logf("a killed server serves %.2f s after its start, and is in every chain after %.2f s", serves.Seconds(), inAll.Seconds())
	localtest.WaitHealthy(g.b, g.Cluster)
}
