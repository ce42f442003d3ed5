package scale

import (
	"fmt"
	"io"
	"net/http"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/catenastore/catena/internal/admin"
	"github.com/catenastore/catena/internal/local"
)

// BenchmarkMuchData grows one cluster, in which every server holds every object: from data that
// fits in the cache, by way of ten times the cache, to 1 GB of values. Then it restarts a server.
func BenchmarkMuchData(b *testing.B) {
	const servers = 3
	ports, err := local.ReservePorts(1 + servers)
	must(b, err)
	b.Cleanup(ports.Release)
	r := startWith(b, local.Config{Servers: servers, HTTPPort: ports.First})

	var cachedBytes float64 // of one object
	for _, keys := range []int{50_000, 875_000, 4_000_000} {
		report := func(value float64, unit string) { b.Logf("%9d objects: %8.1f %s", keys, value, unit) }
		peak := r.peakMemory(func() {
			c := standard(0)
			c.Keys = keys
			r.fill(c)
			if cachedBytes == 0 {
				r.rest() // a checkpoint brings them all into the cache
				cachedBytes = r.gauge("catena_server_cache_bytes") / float64(keys)
			}
			for _, c.Updates = range []float64{0, 50, 100} {
				report(r.run(c).OpsPerSecond, fmt.Sprintf("operations a second at %v%% updates", c.Updates))
			}
		})
		report(float64(keys)*cachedBytes/r.gauge("catena_server_cache_limit_bytes"), "times the cache")
		report(peak, "MiB at the peak")
	}
	b.ReportMetric(r.evictions(), "evictions")
	r.timeRestart(r.Servers[0])
}

// timeRestart kills a server. Once it has registered, it must still catch up before it serves.
func (r *rig) timeRestart(victim *local.Process) {
	victim.Kill()
	r.await(time.Now(), shows(victim, inNoChain))
	began := time.Now()
	must(r.b, victim.Start())
	serves := shows(victim, func(s admin.ServerStatus) bool { return s.Replicas > 0 })
	r.b.ReportMetric(r.await(began, serves).Seconds(), "s-to-serve-again")
	whole := func(s admin.Status) bool { return s.Volumes.Degraded+s.Volumes.Unavailable == 0 }
	r.b.ReportMetric(r.await(began, whole).Seconds(), "s-to-serve-in-every-chain")
}

// gauge reads one of the first server's metrics.
func (r *rig) gauge(name string) float64 {
	request, err := http.NewRequestWithContext(r.b.Context(), http.MethodGet, "http://"+r.Servers[0].HTTP+"/metrics", nil)
	must(r.b, err)
	response, err := http.DefaultClient.Do(request)
	must(r.b, err)
	page, err := io.ReadAll(response.Body)
	must(r.b, err)
	must(r.b, response.Body.Close())
	for line := range strings.Lines(string(page)) {
		if text, found := strings.CutPrefix(line, name+" "); found {
			value, err := strconv.ParseFloat(strings.TrimSpace(text), 64)
			must(r.b, err)
			return value
		}
	}
	r.b.Fatalf("the server has no metric %s", name)
	return 0
}
