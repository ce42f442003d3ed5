package volume

import (
	"errors"
	"fmt"
	"log/slog"
	"time"

	"github.com/catenastore/catena/volume/internal/disk"
)

const defaultMemoryBytes = 192 << 20

// Options configures a Store.
type Options struct {
	// Dir is the server's folder. It is made if it is missing.
	Dir string
	// MemoryBytes sizes the cache, the buffers and the segments. The index adds
	// about 40 bytes an object. Zero means 192 MiB.
	MemoryBytes int64
	// ReserveBytes is the free space below which the store is Full, on top of the
	// room to rewrite Badger's tables. Zero means twice MemoryBytes plus 32 MiB.
	// Less than twice MemoryBytes shrinks the segments to fit. Less than
	// 32 MiB may be too little to get space back.
	ReserveBytes int64
	// Logger defaults to slog.Default.
	Logger *slog.Logger

	manual bool              // tests do the collecting, merging and coalescing themselves
	tick   time.Duration     // the period of background work
	hook   func(step string) // lets tests stop the world between steps
	free   func(dir string) (int64, error)

	fileLimit func() (int, error)
}

// limits are the sizes, in bytes, that follow from the options.
type limits struct {
	reserve     int64
	cache       int64
	bulkCache   int64 // of the page cache, for large values that have just been written
	segment     int64 // at which a log segment ends, in a store that is not very large
	orderBuffer int64 // of unsaved changes to the order, at which the segment ends too
}

// resolve fills in the defaults.
func (o *Options) resolve() (limits, error) {
	switch {
	case o.Dir == "":
		return limits{}, errors.New("no data folder was named")
	case o.MemoryBytes < 0 || o.ReserveBytes < 0:
		return limits{}, fmt.Errorf("memory (%d) and reserve (%d) must not be negative", o.MemoryBytes, o.ReserveBytes)
	}
	if o.MemoryBytes == 0 {
		o.MemoryBytes = defaultMemoryBytes
	}
	if o.Logger == nil {
		o.Logger = slog.Default()
	}
	if o.tick == 0 {
		o.tick = time.Second
	}
	if o.hook == nil {
		o.hook = func(string) {}
	}
	if o.free == nil {
		o.free = disk.Free
	}
	if o.fileLimit == nil {
		o.fileLimit = disk.FileLimit
	}
	// Beyond this, larger buffers only slow down a restart. The cache takes the rest.
	buffers := min(o.MemoryBytes, 384<<20)
	if o.ReserveBytes == 0 {
		o.ReserveBytes = 2*min(o.MemoryBytes, 512<<20) + 32<<20
	}
	buffers = min(buffers, o.ReserveBytes/2)
	return limits{
		reserve:     o.ReserveBytes,
		cache:       o.MemoryBytes - buffers*3/4,
		bulkCache:   2 * o.MemoryBytes,
		segment:     max(buffers/6, 256<<10),
		orderBuffer: max(buffers/12, 256<<10),
	}, nil
}
