package drive

import (
	"slices"
	"sync"
	"time"

	"github.com/HdrHistogram/hdrhistogram-go"
)

// Result is what a run measured after its warm-up.
type Result struct {
	Operations   int64         `json:"operations"`
	Elapsed      time.Duration `json:"elapsed_ns"`
	OpsPerSecond float64       `json:"ops_per_s"`
	P50          float64       `json:"p50_ms"`
	P99          float64       `json:"p99_ms"`
	Seconds      []int64       `json:"ops_in_each_second"` // that ended in it; a last part of a second is left out
}

// SlowestSecond returns the rate of the slowest whole second over the mean rate, unless the run had no whole second.
func (r Result) SlowestSecond() (share float64, ok bool) {
	if len(r.Seconds) == 0 {
		return 0, false
	}
	return float64(slices.Min(r.Seconds)) / r.OpsPerSecond, true
}

// tally is shared by some of the callers: one each would take too much memory, and one for all would be contended.
type tally struct {
	mu        sync.Mutex
	ended     int64                   // in the warm-up too
	latencies *hdrhistogram.Histogram // microseconds
	seconds   []int64
}

const longest = time.Hour

func newHistogram() *hdrhistogram.Histogram { return hdrhistogram.New(1, longest.Microseconds(), 3) }

func (t *tally) add(now, latency time.Duration) {
	t.mu.Lock()
	defer t.mu.Unlock()
	if t.ended++; now < 0 {
		return
	}
	_ = t.latencies.RecordValue(min(latency, longest).Microseconds()) // it is in range
	second := int(now / time.Second)
	for len(t.seconds) <= second {
		t.seconds = append(t.seconds, 0)
	}
	t.seconds[second]++
}

type tallies []*tally

func newTallies() tallies {
	all := make(tallies, 16)
	for i := range all {
		all[i] = &tally{latencies: newHistogram()}
	}
	return all
}

func (all tallies) ended() (count int64) {
	for _, t := range all {
		t.mu.Lock()
		count += t.ended
		t.mu.Unlock()
	}
	return count
}

// result is called once the callers have ended.
func (all tallies) result(elapsed time.Duration) Result {
	latencies, seconds := newHistogram(), make([]int64, elapsed/time.Second)
	for _, t := range all {
		latencies.Merge(t.latencies)
		for i := range min(len(seconds), len(t.seconds)) {
			seconds[i] += t.seconds[i]
		}
	}
	return Result{
		Operations:   latencies.TotalCount(),
		Elapsed:      elapsed,
		OpsPerSecond: float64(latencies.TotalCount()) / elapsed.Seconds(),
		P50:          float64(latencies.ValueAtQuantile(50)) / 1000,
		P99:          float64(latencies.ValueAtQuantile(99)) / 1000,
		Seconds:      seconds,
	}
}
