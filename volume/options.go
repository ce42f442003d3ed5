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
	// MemoryBytes sizes Badger, the overlay and the cache. The index adds about
	// 24 bytes an object. Zero means 192 MiB.
	MemoryBytes int64
	// ReserveBytes is the free space below which the store is Full, on top of the
	// room to rewrite Badger's tables. Zero means twice MemoryBytes plus 32 MiB.
	// Less than twice MemoryBytes shrinks the write buffers to fit. Less than
	// 32 MiB may be too little to get space back.
	ReserveBytes int64
	// Logger defaults to slog.Default.
	Logger *slog.Logger

	tick time.Duration     // the period of background work
	hook func(step string) // lets tests stop the world between steps
	free func(dir string) (int64, error)

	fileLimit func() (int, error)
}

// limits are the sizes, in bytes, that follow from the options.
type limits struct {
	reserve   int64
	cache     int64
	backlog   int64 // synced and not yet in Badger; a checkpoint starts at half of it
	log       int64 // of batches since the last checkpoint, which bounds a restart
	segment   int64
	memtable  int64
	valueFile int64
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
	buffers := min(o.MemoryBytes, 512<<20)
	if o.ReserveBytes == 0 {
		o.ReserveBytes = 2*buffers + 32<<20
	}
	buffers = min(buffers, o.ReserveBytes/2)
	return limits{
		reserve:   o.ReserveBytes,
		cache:     o.MemoryBytes - buffers*3/4,
		backlog:   max(buffers/3, 256<<10),
		log:       buffers / 2,
		segment:   max(buffers/48, 64<<10),
		memtable:  max(buffers/32, 1<<20),
		valueFile: max(buffers/6, 1<<20),
	}, nil
}
