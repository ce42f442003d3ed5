package scale

import (
	"bytes"
	"context"
	"fmt"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/catenastore/catena/bench/internal/drive"
)

func randomBytes(count int) []byte {
	value := make([]byte, count)
	_, _ = rand.NewChaCha8([32]byte{}).Read(value) // it cannot fail
	return value
}

// putEach gives count objects the same value. Their IDs are name and a number.
func (r *rig) putEach(name string, count int, value []byte) {
	r.times(1, count, func(ctx context.Context, c *drive.Caller) error {
		_, err := r.client.Put(ctx, fmt.Sprint(name, c.Turn), value)
		return err
	})
}

// getEach reads count objects in turn, and expects want in each.
func (r *rig) getEach(name string, count int, want []byte) drive.Operation {
	return func(ctx context.Context, c *drive.Caller) error {
		id := fmt.Sprint(name, c.Turn%count)
		value, _, err := r.client.Get(ctx, id)
		if err == nil && !bytes.Equal(value, want) {
			return fmt.Errorf("%q holds %d bytes that are not the %d written", id, len(value), len(want))
		}
		return err
	}
}

// BenchmarkAppend sets an append of one byte onto 7 MiB against one onto an empty object.
func BenchmarkAppend(b *testing.B) {
	r, large := start(b, 3), randomBytes(7<<20)
	medianTime := func(name string, base []byte, objects, appendsEach int) float64 {
		r.putEach(name, objects, base)
		var result drive.Result
		written := r.writtenBy(func() {
			result = r.times(1, objects*appendsEach, func(ctx context.Context, c *drive.Caller) error {
				_, err := r.client.Append(ctx, fmt.Sprint(name, c.Turn%objects), []byte{'+'})
				return err
			})
		})
		r.times(1, objects, r.getEach(name, objects, append(bytes.Clone(base), bytes.Repeat([]byte{'+'}, appendsEach)...)))
		b.Logf("%s: p50 %.2f ms, p99 %.2f ms; each writes %.0f bytes to the device on each server",
			name, result.P50, result.P99, written/float64(result.Operations))
		return result.P50
	}
	empty := medianTime("onto an empty object", nil, scaled(500), 1)
	b.ReportMetric(medianTime("again and again onto 7 MiB", large, 1, scaled(500))/empty, "ratio")
	b.ReportMetric(medianTime("the first onto 7 MiB", large, scaled(20), 1)/empty, "ratio-of-the-first")
}

// BenchmarkAppendedGet sets a get of an object that 4,000 appends made against one of a plain object with the same value.
func BenchmarkAppendedGet(b *testing.B) {
	const objects, pieceBytes, warmGets = 9, 256, 200
	r, appends := start(b, 3), scaled(4000)
	value := randomBytes(appends * pieceBytes)
	r.putEach("plain", objects, value)
	ctx, cancel := context.WithTimeout(b.Context(), 10*time.Minute)
	defer cancel()
	// The objects grow side by side, so no one's pieces lie together on the disk.
	for piece := range slices.Chunk(value, pieceBytes) {
		var group errgroup.Group
		for i := range objects {
			group.Go(func() error {
				_, err := r.client.Append(ctx, fmt.Sprint("appended", i), piece)
				return err
			})
		}
		must(b, group.Wait())
	}
	compare := func(caches string, gets int) {
		plain := r.times(1, gets, r.getEach("plain", objects, value)).P50
		appended := r.times(1, gets, r.getEach("appended", objects, value)).P50
		b.Logf("%s, %d bytes: p50 %.2f ms after %d appends, and %.2f ms after one put", caches, len(value), appended, appends, plain)
		b.ReportMetric(appended/plain, "ratio-"+caches)
	}
	r.rest()
	r.times(1, warmGets, r.getEach("plain", objects, value)) // or the first to be timed would pay for growing buffers
	compare("warm", warmGets)
	r.dropCaches()
	compare("cold", objects)
}
