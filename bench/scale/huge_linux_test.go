package scale

import (
	"context"
	"io"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/cespare/xxhash/v2"
)

// BenchmarkHugeObject streams 6 GiB, which is more than one volume may hold of an object,
// into six servers. It then reads the object back and compares it.
func BenchmarkHugeObject(b *testing.B) {
	r, size := start(b, 6), int64(scaled(6<<10))*mebibyte
	ctx, cancel := context.WithTimeout(b.Context(), 30*time.Minute)
	defer cancel()
	sent, got := xxhash.New(), xxhash.New()
	timed := func(name string, transfer func()) {
		began := time.Now()
		peak := r.peakMemory(transfer) - r.idleMemory
		b.Logf("%s: %.0f MB/s; memory of a server +%.0f MiB", name, float64(size)/1e6/time.Since(began).Seconds(), peak)
	}

	timed("put", func() {
		_, err := r.client.Upload(ctx, "huge", io.TeeReader(io.LimitReader(rand.NewChaCha8([32]byte{}), size), sent))
		must(b, err)
	})
	var shares []float64
	for _, p := range r.Servers {
		shares = append(shares, r.gauge(p, "catena_server_live_bytes")/float64(size*replicas)*float64(len(r.Servers)))
	}
	b.Logf("each server holds %.3f to %.3f of an equal share", slices.Min(shares), slices.Max(shares))

	timed("get", func() {
		object, err := r.client.Open(ctx, "huge")
		must(b, err)
		_, err = object.WriteTo(got)
		must(b, err)
		must(b, object.Close())
	})
	if got.Sum64() != sent.Sum64() {
		b.Error("other bytes came back")
	}
	b.ReportMetric(r.evictions(), "evictions")
}
