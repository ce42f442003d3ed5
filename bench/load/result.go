package load

import (
	"sync"
	"time"

	"github.com/HdrHistogram/hdrhistogram-go"
)

// Result is what a run measured. Failed and unsent operations count in the latencies, but not in the rate.
type Result struct {
	OpsPerSecond float64 `json:"ops_per_s"`
	P50          float64 `json:"p50_ms"`
	P99          float64 `json:"p99_ms"`
	P999         float64 `json:"p999_ms"`
	Max          float64 `json:"max_ms"`
	Operations   int64   `json:"operations"` // that succeeded, after the warm-up
	Errors       int64   `json:"errors"`     // in the warm-up too
	FirstError   string  `json:"first_error,omitempty"`
	Unsent       int64   `json:"unsent"` // were due under a fixed rate, but found no free caller before the end
}

// tally is shared by some of the callers: one each would take too much memory, and one for all would be contended.
type tally struct {
	mu         sync.Mutex
	latencies  *hdrhistogram.Histogram // microseconds
	done       int64
	errors     int64
	firstError error
	firstAt    time.Time
}

const longest = time.Hour

func newTally() *tally { return &tally{latencies: hdrhistogram.New(1, longest.Microseconds(), 3)} }

func (t *tally) add(latency time.Duration, measured bool, err error) {
	t.mu.Lock()
	defer t.mu.Unlock()
	if err != nil {
		if t.errors++; t.firstError == nil {
			t.firstError, t.firstAt = err, time.Now()
		}
	}
	if measured {
		t.record(latency, 1)
		if err == nil {
			t.done++
		}
	}
}

func (t *tally) record(latency time.Duration, count int64) {
	_ = t.latencies.RecordValues(min(latency, longest).Microseconds(), count) // it is in range
}

func summarise(tallies []*tally, elapsed time.Duration) Result {
	var r Result
	var firstAt time.Time
	all := newTally().latencies
	for _, t := range tallies {
		all.Merge(t.latencies)
		r.Operations += t.done
		r.Errors += t.errors
		if t.firstError != nil && (firstAt.IsZero() || t.firstAt.Before(firstAt)) {
			r.FirstError, firstAt = t.firstError.Error(), t.firstAt
		}
	}
	milliseconds := func(percentile float64) float64 { return float64(all.ValueAtQuantile(percentile)) / 1000 }
	r.OpsPerSecond = float64(r.Operations) / elapsed.Seconds()
	r.P50, r.P99, r.P999, r.Max = milliseconds(50), milliseconds(99), milliseconds(99.9), milliseconds(100)
	return r
}
