package sim

import (
	"bytes"
	"flag"
	"fmt"
	"maps"
	"os"
	"runtime"
	"runtime/debug"
	"slices"
	"sync"
	"sync/atomic"
	"testing"
)

// fullRun is the number of seeds from which every fault and event must be reached.
const fullRun = 400

var (
	seedsFlag    = flag.Uint64("seeds", fullRun, "how many seeds TestSeeds runs")
	firstFlag    = flag.Uint64("first", 1, "the first of them")
	seedFlag     = flag.Uint64("seed", 0, "run this seed alone, and print its trace")
	failuresFlag = flag.Uint64("failures", 5, "stop after this many seeds have failed")
)

func TestSeeds(t *testing.T) {
	if *seedFlag != 0 {
		if result := Run(*seedFlag, os.Stdout); result.Err != nil {
			t.Fatal(result.Err)
		}
		return
	}
	defer debug.SetGCPercent(debug.SetGCPercent(1000)) // each run's heap is tiny
	var (
		next, failures atomic.Uint64
		workers        sync.WaitGroup
		mu             sync.Mutex
		operations     int
		reached        = map[string]int{}
	)
	for range runtime.GOMAXPROCS(0) {
		workers.Go(func() {
			for i := next.Add(1); i <= *seedsFlag && failures.Load() < *failuresFlag; i = next.Add(1) {
				seed := *firstFlag + i - 1
				result := Run(seed, nil)
				if result.Err != nil {
					failures.Add(1)
					t.Errorf("seed %d fails %v\nreplay: go test ./internal/test/sim -run TestSeeds -seed %d", seed, result.Err, seed)
				}
				mu.Lock()
				operations += result.Operations
				for path, count := range result.Reached {
					reached[path] += count
				}
				mu.Unlock()
			}
		})
	}
	workers.Wait()

	for path, required := range paths(t) {
		if reached[path] > 0 {
			continue
		}
		reached[path] = 0
		if required && *seedsFlag >= fullRun && failures.Load() == 0 {
			t.Errorf("no seed reaches %q: sharpen the faults or the workload", path)
		}
	}
	report := fmt.Sprintf("%d seeds, %d operations\n", *seedsFlag, operations)
	for _, path := range slices.Sorted(maps.Keys(reached)) {
		report += fmt.Sprintf("%10d  %s\n", reached[path], path)
	}
	t.Log(report)
}

func TestASeedReplaysExactly(t *testing.T) {
	for seed := range uint64(10) {
		var first, second bytes.Buffer
		traced, quiet := Run(seed, &first), Run(seed, nil)
		Run(seed, &second)
		if first.Len() == 0 || !bytes.Equal(first.Bytes(), second.Bytes()) {
			t.Errorf("seed %d gave two traces", seed)
		}
		if !maps.Equal(traced.Reached, quiet.Reached) {
			t.Errorf("seed %d ran differently with a trace", seed)
		}
	}
}
