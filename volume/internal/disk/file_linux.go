package disk

import (
	"errors"
	"io/fs"
	"os"
	"syscall"
	"unsafe"

	"golang.org/x/sys/unix"

	"github.com/catenastore/catena/volume/internal/bitset"
)

// uncached opens a file for reads that go to the device.
const uncached = unix.O_DIRECT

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

// Allocate sets space aside for a file, so that writes up to size cannot find the disk full.
func Allocate(f *os.File, size int64) error {
	err := unix.Fallocate(int(f.Fd()), 0, 0, size)
	if err == nil || errors.Is(err, unix.EOPNOTSUPP) {
		return nil
	}
	return &fs.PathError{Op: "fallocate", Path: f.Name(), Err: err}
}

// ReadAtRandom asks the kernel to read no more of a file than it is asked for.
func ReadAtRandom(f *os.File) { _ = unix.Fadvise(int(f.Fd()), 0, 0, unix.FADV_RANDOM) } // only advice

// Uncache asks the kernel to drop a file's synced pages from the page cache.
func Uncache(f *os.File) { _ = unix.Fadvise(int(f.Fd()), 0, 0, unix.FADV_DONTNEED) } // only advice

// Resident returns the pages of a mapping that are in memory.
func Resident(mapped []byte) (bitset.Set, error) {
	if len(mapped) == 0 {
		return nil, unix.EINVAL
	}
	pages := make([]byte, (len(mapped)-1)/os.Getpagesize()+1)
	_, _, errno := unix.Syscall(unix.SYS_MINCORE, uintptr(unsafe.Pointer(&mapped[0])), uintptr(len(mapped)), uintptr(unsafe.Pointer(&pages[0])))
	if errno != 0 {
		return nil, os.NewSyscallError("mincore", errno)
	}
	resident := make(bitset.Set, len(pages)/8+1)
	for i, page := range pages {
		if page&1 != 0 {
			resident.Add(i)
		}
	}
	return resident, nil
}

// Touch maps pages that are in memory, all at once, which spares readers a fault for each.
func Touch(mapped []byte) { _ = unix.Madvise(mapped, unix.MADV_POPULATE_READ) } // only advice
