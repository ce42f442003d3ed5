package disk

import (
	"cmp"
	"errors"
	"io/fs"
	"math"
	"os"
	"syscall"

	"golang.org/x/sys/unix"
)

// DirMode keeps a server's folders to their owner.
const DirMode = 0o700

// Write makes a file with durable content. Its name is durable after durable.SyncDir.
func Write(path string, content []byte) error {
	f, err := os.OpenFile(path, os.O_WRONLY|os.O_CREATE|os.O_TRUNC, 0o600)
	if err != nil {
		return err
	}
	_, err = f.Write(content)
	return errors.Join(err, f.Sync(), f.Close())
}

// SyncAndRead returns a file's content, once that is durable.
func SyncAndRead(path string) ([]byte, error) {
	f, err := os.OpenFile(path, os.O_RDWR, 0)
	if err != nil {
		return nil, err
	}
	if err := errors.Join(SyncData(f), f.Close()); err != nil {
		return nil, err
	}
	return os.ReadFile(path)
}

// ReadBlock reads the block around an offset, past the page cache where the file system allows that.
func ReadBlock(path string, offset int64) error {
	f, err := os.OpenFile(path, os.O_RDONLY|uncached, 0)
	if errors.Is(err, syscall.EINVAL) {
		f, err = os.Open(path)
	}
	if err != nil {
		return err
	}
	size := os.Getpagesize()
	block, err := unix.Mmap(-1, 0, size, unix.PROT_READ|unix.PROT_WRITE, unix.MAP_ANON|unix.MAP_PRIVATE) // such a read needs aligned memory
	if err != nil {
		return errors.Join(err, f.Close())
	}
	_, err = unix.Pread(int(f.Fd()), block, offset-offset%int64(size))
	return errors.Join(err, unix.Munmap(block), f.Close())
}

// Free returns the bytes that an ordinary user may still write on dir's file system.
func Free(dir string) (int64, error) {
	var st syscall.Statfs_t
	if err := syscall.Statfs(dir, &st); err != nil {
		return 0, &fs.PathError{Op: "statfs", Path: dir, Err: err}
	}
	return int64(float64(st.Bavail) * float64(st.Bsize)), nil
}

// FileLimit returns how many files this process may hold open.
func FileLimit() (int, error) {
	var open syscall.Rlimit
	if err := syscall.Getrlimit(syscall.RLIMIT_NOFILE, &open); err != nil {
		return 0, os.NewSyscallError("getrlimit", err)
	}
	return int(min(open.Cur, math.MaxInt32)), nil
}

// Map maps the start of a file for reading. A goroutine cannot be preempted in
// a page fault, so a fault reads only its own page.
func Map(f *os.File, size int) (content []byte, err error) {
	conn, err := f.SyscallConn()
	if err != nil {
		return nil, err
	}
	closed := conn.Control(func(fd uintptr) { content, err = unix.Mmap(int(fd), 0, size, unix.PROT_READ, unix.MAP_SHARED) })
	if err := cmp.Or(closed, err); err != nil {
		return nil, &fs.PathError{Op: "mmap", Path: f.Name(), Err: err}
	}
	_ = unix.Madvise(content, unix.MADV_RANDOM) // only advice
	return content, nil
}

// WriteAt writes several pieces end to end, in as few calls as it can. It uses up the list.
func WriteAt(f *os.File, pieces [][]byte, offset int64) error {
	const mostPieces = 1024 // in one call
	for len(pieces) > 0 {
		n, err := unix.Pwritev(int(f.Fd()), pieces[:min(len(pieces), mostPieces)], offset)
		if errors.Is(err, unix.EINTR) {
			continue
		} else if err != nil {
			return &fs.PathError{Op: "write", Path: f.Name(), Err: err}
		}
		for offset += int64(n); len(pieces) > 0 && n >= len(pieces[0]); {
			n, pieces = n-len(pieces[0]), pieces[1:]
		}
		if n > 0 {
			pieces[0] = pieces[0][n:]
		}
	}
	return nil
}

// Allocated returns the space that a file takes, which for a sparse file is below its size.
func Allocated(info fs.FileInfo) int64 {
	if st, ok := info.Sys().(*syscall.Stat_t); ok {
		return st.Blocks * 512
	}
	return info.Size()
}

// ErrFull is the error of a full disk.
const ErrFull = syscall.ENOSPC

// IsFull reports whether err says that the disk or the user's quota is full.
func IsFull(err error) bool {
	return errors.Is(err, ErrFull) || errors.Is(err, syscall.EDQUOT)
}
