package scale

import (
	"context"
	"math/rand/v2"
	"time"

	"github.com/catenastore/catena/bench/internal/drive"
	"github.com/catenastore/catena/client"
)

// measureCold reads with empty caches. The device's figures are sums over all servers.
func (g *growing) measureCold() {
	// Few of the objects, each once, or the reads would find each other's pages.
	sample := rand.Perm(g.count)[:min(20_000, 1+g.count/20)]
	var result drive.Result
	g.dropCaches()
	disk := g.trafficOf(func() {
		result = g.times(g.objects.callers, len(sample), func(ctx context.Context, c *drive.Caller) error {
			return g.objects.Get(ctx, sample[c.Turn])
		})
	})
	gets := float64(len(sample))
	g.logf("cold gets: %.0f a second, p99 %.1f ms; each makes %.2f device reads, of %.0f bytes in all",
		result.OpsPerSecond, result.P99, disk.reads/gets, disk.readBytes/gets)

	const listings = 200
	g.dropCaches()
	disk = g.trafficOf(func() { result = g.times(8, listings, g.objects.ListOne(g.count)) })
	g.logf("cold listings of one object: %.0f a second, p50 %.2f ms; each makes %.2f device reads, of %.0f bytes in all",
		result.OpsPerSecond, result.P50, disk.reads/listings, disk.readBytes/listings)

	count := min(g.count, 200_000)
	var took time.Duration
	g.dropCaches()
	disk = g.trafficOf(func() { took = g.timeListing(count) })
	g.logf("a cold listing of %d: %.0f objects a second; it reads %.0f bytes from the device for each value of %d",
		count, float64(count)/took.Seconds(), disk.readBytes/float64(count), g.objects.ValueSize)
}

// timeListing lists the first count objects, and checks their number, order and size.
func (g *growing) timeListing(count int) time.Duration {
	ctx, cancel := context.WithTimeout(g.b.Context(), 5*time.Minute)
	defer cancel()
	began, listed, last := time.Now(), 0, ""
	for info, err := range g.client.List(ctx, g.objects.Prefix, client.Limit(count)) {
		if must(g.b, err); info.ID <= last || info.Size != int64(g.objects.ValueSize) {
			g.b.Fatalf("after %q the listing has %q, of %d bytes", last, info.ID, info.Size)
		}
		listed, last = listed+1, info.ID
	}
	if listed != count {
		g.b.Fatalf("the listing has %d objects, not %d", listed, count)
	}
	return time.Since(began)
}
