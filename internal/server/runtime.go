package server

import (
	"cmp"
	"os"
	"runtime/debug"
)

// TuneRuntime fits Go's garbage collector to Config.MemoryBytes, unless the
// environment has set it. It affects the whole process, so Run leaves it to main.
func TuneRuntime(memoryBytes int64) {
	if os.Getenv("GOGC") == "" && os.Getenv("GOMEMLIMIT") == "" {
		// Collect seldom while there is room, and often near the limit.
		debug.SetGCPercent(300)
		debug.SetMemoryLimit(cmp.Or(memoryBytes, DefaultMemoryBytes) / 8 * 7)
	}
}
