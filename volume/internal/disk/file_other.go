//go:build !linux

package disk

import "os"

// SyncData makes a file's content durable. On macOS only a full sync empties the drive's cache.
func SyncData(f *os.File) error { return f.Sync() }
