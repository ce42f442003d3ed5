//go:build !linux

package disk

import (
	"errors"
	"os"

	"github.com/catenastore/catena/volume/internal/bitset"
)

// uncached would open a file for reads that go to the device.
const uncached = 0

// SyncData makes a file's content durable. On macOS only a full sync empties the drive's cache.
func SyncData(f *os.File) error { return f.Sync() }

// Allocate would set space aside for a file. Without it, a write may have to wait for room.
func Allocate(*os.File, int64) error { return nil }

// ReadAtRandom would ask the kernel to read no more of a file than it is asked for.
func ReadAtRandom(*os.File) {}

// Uncache would ask the kernel to drop a file's synced pages from the page cache.
func Uncache(*os.File) {}

// Resident would return the pages of a mapping that are in memory.
func Resident([]byte) (bitset.Set, error) { return nil, errors.ErrUnsupported }

// Touch would map pages that are in memory.
func Touch([]byte) {}
