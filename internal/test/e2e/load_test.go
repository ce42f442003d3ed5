package e2e

import (
	"context"
	"fmt"
	"slices"
	"strconv"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/catenastore/catena/client"
	"github.com/catenastore/catena/internal/tools/local"
	"github.com/catenastore/catena/internal/tools/local/localtest"
)

const counters, countersEach = 4, 64 // callers, and the objects of each

// counting is a light load in which no request may fail, and each must see all before it.
type counting struct {
	stopped   atomic.Bool
	callers   sync.WaitGroup
	latencies [counters][]time.Duration
}

func startCounting(t testing.TB, c *client.Client) *counting {
	load := new(counting)
	t.Cleanup(func() { load.stop() })
	for caller := range counters {
		load.callers.Go(func() {
			// It ends with a whole round, which finds a loss in any object.
			for i, left := 0, countersEach; left > 0; i++ {
				if err := load.count(c, caller, i); err != nil {
					t.Error(err)
					return
				}
				if load.stopped.Load() {
					left--
				} else {
					time.Sleep(10 * time.Millisecond)
				}
			}
		})
	}
	return load
}

func (l *counting) count(c *client.Client, caller, i int) error {
	ctx, cancel := context.WithTimeout(context.Background(), localtest.Timeout)
	defer cancel()
	id, want := fmt.Sprint("counter-", caller, "-", i%countersEach), i/countersEach+1
	began := time.Now()
	if sum, err := c.Increment(ctx, id, 1); err != nil || sum != int64(want) {
		return fmt.Errorf("%s became %d, want %d; error %w", id, sum, want, err)
	}
	updated := time.Now()
	if value, _, err := c.Get(ctx, id); err != nil || string(value) != strconv.Itoa(want) {
		return fmt.Errorf("%s is %q, want %d; error %w", id, value, want, err)
	}
	l.latencies[caller] = append(l.latencies[caller], updated.Sub(began), time.Since(updated))
	return nil
}

// stop returns how long each request took, the shortest first.
func (l *counting) stop() []time.Duration {
	l.stopped.Store(true)
	l.callers.Wait()
	return slices.Sorted(slices.Values(slices.Concat(l.latencies[:]...)))
}

// startSome lays out a cluster, and starts its master and only its first servers.
func startSome(t testing.TB, started, servers int, flags ...string) *local.Cluster {
	t.Helper()
	binary, err := build()
	must(t, err)
	cluster := localtest.New(t, local.Config{Binary: binary, Masters: 1, Servers: servers, MasterFlags: flags})
	for _, p := range cluster.Processes()[:1+started] {
		must(t, p.Start())
	}
	localtest.WaitHealthy(t, cluster)
	return cluster
}

func verify(t testing.TB, cluster *local.Cluster) {
	t.Helper()
	if found, err := administer(t, cluster).Verify(stepContext(t), nil); err != nil || len(found.Problems) > 0 {
		t.Errorf("verify found %+v, %v", found, err)
	}
}
