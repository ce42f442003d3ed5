package failover

import (
	"bytes"
	"context"
	"fmt"
	"math/rand/v2"
	"strconv"
	"sync/atomic"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/catenastore/catena/client"
	"github.com/catenastore/catena/internal/base/wait"
)

const (
	queryCallers = 10 // and one that updates, as in the paper
	fillCallers  = 64
	sampleEvery  = 500 * time.Millisecond
)

// Sample is the throughput of all callers since the sample before.
type Sample struct {
	Seconds float64 `json:"seconds_since_kill"` // negative before it
	Queries float64 `json:"queries_per_s"`
	Updates float64 `json:"updates_per_s"`
}

// traffic is the load on one cluster. An object always has the same value, so every read can be checked.
type traffic struct {
	store            *client.Client
	objects          int
	queries, updates atomic.Int64
}

func object(n int) (id string, value []byte) {
	// Random bytes, because a repair must not gain from compression.
	value = make([]byte, valueBytes)
	id = "failover/" + strconv.Itoa(n)
	var seed [32]byte
	copy(seed[:], id)
	_, _ = rand.NewChaCha8(seed).Read(value) // it cannot fail
	return id, value
}

func (t *traffic) put(ctx context.Context, n int) error {
	id, value := object(n)
	_, err := t.store.Put(ctx, id, value)
	return err
}

func (t *traffic) get(ctx context.Context, n int) error {
	id, want := object(n)
	got, _, err := t.store.Get(ctx, id)
	if err == nil && !bytes.Equal(got, want) {
		return fmt.Errorf("%s does not hold what was written", id)
	}
	return err
}

func (t *traffic) fill(ctx context.Context) error {
	callers, running := errgroup.WithContext(ctx)
	callers.SetLimit(fillCallers)
	for n := 0; n < t.objects && running.Err() == nil; n++ {
		callers.Go(func() error { return t.put(running, n) })
	}
	if err := callers.Wait(); err != nil {
		return err
	}
	return ctx.Err()
}

// run keeps the callers busy for as long as during takes. The samples count
// their seconds from the start. No call may fail, whatever during does.
func (t *traffic) run(ctx context.Context, during func(context.Context) error) (samples []Sample, err error) {
	group, ctx := errgroup.WithContext(ctx)
	var over atomic.Bool
	repeat := func(call func(context.Context, int) error, count *atomic.Int64) {
		group.Go(func() error {
			for !over.Load() {
				if err := call(ctx, rand.IntN(t.objects)); err != nil {
					return err
				}
				count.Add(1)
			}
			return nil
		})
	}
	for range queryCallers {
		repeat(t.get, &t.queries)
	}
	repeat(t.put, &t.updates)
	group.Go(func() error {
		defer over.Store(true)
		return during(ctx)
	})
	for began, last := time.Now(), 0.0; wait.Sleep(ctx, sampleEvery) && !over.Load(); {
		now := time.Since(began).Seconds()
		samples = append(samples, Sample{now, float64(t.queries.Swap(0)) / (now - last), float64(t.updates.Swap(0)) / (now - last)})
		last = now
	}
	return samples, group.Wait()
}

// Mean averages the samples that end after one moment, up to another, in seconds since the kill.
func (r Result) Mean(from, to float64) (queries, updates float64) {
	count := 0.0
	for _, s := range r.Samples {
		if s.Seconds > from && s.Seconds <= to {
			queries, updates, count = queries+s.Queries, updates+s.Updates, count+1
		}
	}
	return queries / max(count, 1), updates / max(count, 1)
}
