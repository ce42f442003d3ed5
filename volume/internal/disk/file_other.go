//go:build !linux

package disk

import (
	"errors"
	"os"
)

// SyncData makes a file's content durable. On macOS only a full sync empties the drive's cache.
func SyncData(f *os.File) error { return f.Sync() }

// Allocate would set space aside for a file. Without it, a write may have to wait for room.
func Allocate(*os.File, int64) error { return nil }

// ReadAtRandom would ask the kernel to read no more of a file than it is asked for.
func ReadAtRandom(*os.File) {}

// Resident would return a bit for each page of a mapping that is in memory.
func Resident([]byte) ([]byte, error) { return nil, errors.ErrUnsupported }

// Touch would map the pages of a file that has just been written.
func Touch([]byte) {}
