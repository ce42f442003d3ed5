package scale

import (
	"context"
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/catenastore/catena/bench/internal/drive"
	"github.com/catenastore/catena/client"
	"github.com/catenastore/catena/internal/tools/local"
)

// BenchmarkSpace watches the servers' folders while the data is overwritten several times, then deleted,
// and then written again with a deadline.
func BenchmarkSpace(b *testing.B) {
	for _, data := range []struct{ size, count int }{{256, 400_000}, {64 << 10, 12_000}} {
		b.Run(fmt.Sprint(data.size, "B"), func(b *testing.B) {
			r, count := start(b, 3), scaled(data.count)
			objects := r.series("bench/", data.size)
			b.Logf("empty: %.0f MB", r.largestFolder()/1e6)
			fill := r.times(objects.callers, count, objects.Fill(0))
			r.measureOverwrites(objects, count)

			r.measureReturn("deletes", func() {
				r.times(256, count, func(ctx context.Context, c *drive.Caller) error { return r.client.Delete(ctx, objects.ID(c.Turn)) })
			})

			// All expire together, about when the last is written.
			deadline := time.Now().Add(fill.Elapsed)
			r.times(objects.callers, count, func(ctx context.Context, c *drive.Caller) error {
				ttl := client.WithTTL(max(time.Second, time.Until(deadline)))
				_, err := r.client.Put(ctx, objects.ID(c.Turn), objects.Value(c, c.Turn), ttl)
				return err
			})
			r.measureReturn("expiry", func() { time.Sleep(max(time.Second, time.Until(deadline))) })
			b.ReportMetric(r.evictions(), "evictions")
		})
	}
}

// measureOverwrites gives the peak of each pass, so that a folder which has not levelled off shows.
func (r *rig) measureOverwrites(objects series, count int) {
	data := float64(count * (len(objects.ID(0)) + objects.ValueSize))
	var highest float64
	for pass := range *overwritesFlag {
		var peak float64
		var result drive.Result
		r.during(func() { result = r.times(objects.callers, count, objects.Mix(count, 100)) }, func() {
			peak = max(peak, r.largestFolder())
			time.Sleep(100 * time.Millisecond)
		})
		highest = max(highest, peak)
		r.b.Logf("overwrites, pass %d: %.0f a second; the folder peaks at %.0f MB", pass+1, result.OpsPerSecond, peak/1e6)
	}
	against := func(name string, bytes float64) {
		r.b.Logf("the peak is %.2f times the %.0f MB of %s, or twice that %+.0f MB", highest/bytes, bytes/1e6, name, (highest-2*bytes)/1e6)
	}
	against("IDs and values", data)
	against("live records", r.gauge(r.Servers[0], "catena_server_live_bytes"))
}

// measureReturn calls remove, after which every object is deleted or due, and waits until the folders stop shrinking.
func (r *rig) measureReturn(cause string, remove func()) {
	const (
		timeout = 5 * time.Minute
		step    = 1e6 // bytes; a smaller fall is noise
	)
	before := r.largestFolder()
	remove()
	began := time.Now()
	holdsObjects := func(p *local.Process) bool { return r.gauge(p, "catena_server_objects") > 0 }
	for ; slices.ContainsFunc(r.Servers, holdsObjects); time.Sleep(250 * time.Millisecond) {
		if time.Since(began) > timeout {
			r.b.Fatalf("%v after the %s, a server still holds objects", timeout, cause)
		}
	}
	gone := time.Since(began)
	size, shrank := r.largestFolder(), time.Now()
	for lowest := size; time.Since(shrank) < *settleFlag; time.Sleep(250 * time.Millisecond) {
		if size = r.largestFolder(); size < lowest-step {
			lowest, shrank = size, time.Now()
		}
	}
	r.b.Logf("%s: the objects are gone after %.1f s; the folder goes from %.0f MB to %.0f MB, and stops shrinking after %.1f s",
		cause, gone.Seconds(), before/1e6, size/1e6, shrank.Sub(began).Seconds())
}
