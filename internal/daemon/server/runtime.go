package server

import (
	"cmp"
	"context"
	"os"
	"runtime"
	"runtime/debug"
	"runtime/metrics"
	"time"

	"github.com/catenastore/catena/internal/base/wait"
	"github.com/catenastore/catena/volume"
)

// TuneRuntime fits Go's garbage collector to Config.MemoryBytes, unless the environment has set it.
// It affects the whole process, so Run leaves it to main. It returns a Config.OnIndexBytes.
func TuneRuntime(memoryBytes int64) func(indexBytes int64) {
	if os.Getenv("GOGC") != "" || os.Getenv("GOMEMLIMIT") != "" {
		return nil
	}
	memoryBytes = cmp.Or(memoryBytes, DefaultMemoryBytes)
	(&collector{leastRoom: uint64(memoryBytes / 6)}).adjust()
	// The index comes on top of the budget. With it inside, the collector of a large server would never rest.
	limit := int64(0)
	return func(indexBytes int64) {
		if next := memoryBytes/8*7 + indexBytes&^(1<<20-1); next != limit { // a change stops the world
			limit = next
			debug.SetMemoryLimit(limit)
		}
	}
}

// reportIndex tells report every few seconds how much memory the store's index takes.
func reportIndex(ctx context.Context, store *volume.Store, report func(bytes int64)) {
	const every = 5 * time.Second
	for more := true; more; more = wait.Sleep(ctx, every) {
		usage, _ := store.Usage() // the error concerns only the free space
		report(usage.IndexBytes)
	}
}

// collector lets garbage gather in proportion to what a collection costs. That
// is the part of the heap with pointers, so large values earn no room.
type collector struct {
	leastRoom uint64
	percent   int
}

// adjust runs again after each collection.
func (c *collector) adjust() {
	samples := []metrics.Sample{{Name: "/gc/heap/live:bytes"}, {Name: "/gc/scan/total:bytes"}}
	metrics.Read(samples)
	// A change stops the world, so a small one is not worth it.
	if percent := c.percentFor(samples[0].Value.Uint64(), samples[1].Value.Uint64()); 4*max(percent-c.percent, c.percent-percent) > c.percent {
		c.percent = percent
		debug.SetGCPercent(percent)
	}
	runtime.AddCleanup(new(*collector), (*collector).adjust, c)
}

func (c *collector) percentFor(liveBytes, scannedBytes uint64) int {
	const roomPerScannedByte, leastPercent, mostPercent = 8, 25, 300
	room := max(c.leastRoom, roomPerScannedByte*scannedBytes)
	return int(min(max(100*room/max(liveBytes, 1), leastPercent), mostPercent))
}
