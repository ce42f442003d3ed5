package scale

import (
	"context"
	"testing"

	"github.com/catenastore/catena/bench/internal/drive"
)

// medianListing returns one caller's median time, in milliseconds.
func (r *rig) medianListing(what string, listing drive.Operation) float64 {
	r.b.Helper()
	result, err := drive.For(r.b.Context(), 1, *durationFlag/20, *durationFlag/4, listing)
	must(r.b, err)
	r.b.Logf("%s: p50 %.2f ms, p99 %.2f ms", what, result.P50, result.P99)
	return result.P50
}

// BenchmarkListingVolumes lists a prefix that holds one object, with 5,000 volumes and with 256.
func BenchmarkListingVolumes(b *testing.B) {
	medianWith := func(volumes string) float64 {
		r, count := start(b, 3, "--volumes="+volumes), scaled(50_000)
		objects := r.series("bench/", 256)
		r.times(objects.callers, count, objects.Fill(0))
		r.rest()
		return r.medianListing(volumes+" volumes", objects.ListOne(count))
	}
	few := medianWith("256")
	b.ReportMetric(medianWith("5000")/few, "ratio")
}

// BenchmarkListingAfterDeletes lists a prefix that holds one object, before and after many IDs in front of it come and go.
func BenchmarkListingAfterDeletes(b *testing.B) {
	r, count := start(b, 3), scaled(200_000)
	objects := r.series("queue/", 256)
	last := objects.Prefix + "~" // after every hexadecimal digit
	_, err := r.client.Put(b.Context(), last, nil)
	must(b, err)
	store := drive.Catena(r.client)
	listing := func(ctx context.Context, _ *drive.Caller) error {
		return drive.ExpectOne(ctx, store, objects.Prefix, last)
	}
	before := r.medianListing("before", listing)

	r.times(objects.callers, count, objects.Fill(0))
	r.rest() // so that the IDs are on the disk when they are deleted
	r.times(objects.callers, count, func(ctx context.Context, c *drive.Caller) error { return r.client.Delete(ctx, objects.ID(c.Turn)) })
	b.ReportMetric(r.medianListing("just after the deletes", listing)/before, "ratio-at-once")
	r.rest()
	b.ReportMetric(r.medianListing("at rest", listing)/before, "ratio-at-rest")
}
