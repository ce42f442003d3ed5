package disk

import (
	"errors"
	"io/fs"
	"os"
	"syscall"
)

// SyncData makes a file's content durable, and skips its timestamps.
func SyncData(f *os.File) error {
	for {
		err := syscall.Fdatasync(int(f.Fd()))
		if err == nil {
			return nil
		}
		if !errors.Is(err, syscall.EINTR) {
			return &fs.PathError{Op: "fdatasync", Path: f.Name(), Err: err}
		}
	}
}
