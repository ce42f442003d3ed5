package scale

import (
	"io"
	"math/rand/v2"
	"os"
	"slices"
	"testing"
	"time"
)

// BenchmarkLargeObject puts and gets 1 GiB, while one caller of the same client makes small requests.
func BenchmarkLargeObject(b *testing.B) {
	const size = 1 << 30
	r := start(b, 3)
	ctx := b.Context()
	idleServer, idleClient := r.peakMemory(func() { time.Sleep(time.Second) }), memory(os.Getpid())
	measure := func(name string, work func()) {
		var waits []time.Duration
		var clientPeak float64
		began := time.Now()
		serverPeak := r.peakMemory(func() {
			r.during(work, func() {
				asked := time.Now()
				if _, err := r.client.Increment(ctx, string(rune(1+len(waits)%100)), 1); err != nil {
					b.Error(err)
				}
				waits, clientPeak = append(waits, time.Since(asked)), max(clientPeak, memory(os.Getpid()))
				time.Sleep(10 * time.Millisecond)
			})
		})
		slices.Sort(waits)
		b.Logf("%s: %.0f MB/s; above idle, a server %.0f MiB and the client %.0f MiB; small updates p50 %v, p99 %v",
			name, size/1e6/time.Since(began).Seconds(), serverPeak-idleServer, clientPeak-idleClient, waits[len(waits)/2], waits[len(waits)*99/100])
	}
	measure("put", func() {
		_, err := r.client.Upload(ctx, "large", io.LimitReader(rand.NewChaCha8([32]byte{}), size))
		must(b, err)
	})
	measure("get", func() {
		object, err := r.client.Open(ctx, "large")
		must(b, err)
		_, err = io.CopyN(io.Discard, object, size) // the reader checks the whole
		must(b, err)
		must(b, object.Close())
	})
	b.ReportMetric(r.evictions(), "evictions")
}
