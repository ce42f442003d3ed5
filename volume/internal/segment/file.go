package segment

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"sync"
	"sync/atomic"

	"github.com/catenastore/catena/chain"
	"github.com/catenastore/catena/volume/internal/disk"
)

// File is one segment. It is safe for concurrent use.
type File struct {
	Number uint32
	Packed bool

	dir          *Dir
	path         string
	inSmallStore bool

	reader  atomic.Pointer[os.File]
	mapping mapping // only of a file whose reader is kept
	opening sync.Mutex
	closed  bool

	made atomic.Bool

	writing         sync.Mutex
	writer          *os.File
	written         int64 // beyond this the file has no blocks of its own yet
	end             int64 // of what Append has written
	usualFrameBytes int   // a moving average of the frames' sizes
	nameSynced      bool
	ended           bool
}

// Exists reports whether the file has been made. It does not wait for a write.
func (f *File) Exists() bool { return f.made.Load() }

// Path returns where the file is, or will be.
func (f *File) Path() string { return f.path }

// ReadAt fills b. If the bytes are not there, the error wraps chain.ErrDamaged.
func (f *File) ReadAt(b []byte, offset uint32) error {
	reader := f.reader.Load()
	if reader != nil {
		if filled, refreshDue := f.mapping.read(b, int(offset)); filled {
			return nil
		} else if refreshDue {
			f.mapping.refresh(reader)
		}
	} else {
		var kept bool
		var err error
		if reader, kept, err = f.open(); errors.Is(err, fs.ErrNotExist) {
			return fmt.Errorf("%w: %w", chain.ErrDamaged, err)
		} else if err != nil {
			return err
		}
		if !kept {
			defer reader.Close() //nolint:errcheck // only read
		}
	}
	switch _, err := reader.ReadAt(b, int64(offset)); {
	case err == nil || errors.Is(err, os.ErrClosed):
		return err
	case errors.Is(err, io.EOF):
		return fmt.Errorf("%w: %s is cut short", chain.ErrDamaged, f.path)
	default:
		return fmt.Errorf("%w: %w", chain.ErrDamaged, err)
	}
}

func (f *File) open() (reader *os.File, kept bool, err error) {
	f.opening.Lock()
	defer f.opening.Unlock()
	if reader := f.reader.Load(); reader != nil {
		return reader, true, nil
	}
	if f.closed {
		return nil, false, os.ErrClosed
	}
	if reader, err = os.Open(f.path); err != nil {
		return nil, false, err
	}
	disk.ReadAtRandom(reader)
	if kept = f.dir.open.Load() < int64(f.dir.opts.OpenFiles); kept {
		f.dir.open.Add(1)
		f.reader.Store(reader)
	}
	return reader, kept, nil
}

// Uncache asks the kernel to drop the file from the page cache, unless the file has gone.
func (f *File) Uncache() {
	if file, err := os.Open(f.path); err == nil {
		disk.Uncache(file)
		_ = file.Close() // nothing was written
	}
}

// ProbeRead reads the block at an offset from the device, and discards it.
func (f *File) ProbeRead(offset uint32) error { return disk.ReadBlock(f.path, int64(offset)) }

// Recover returns all that the file holds. The process may have died between a write
// and its sync, and what it wrote is about to be trusted, so Recover syncs it.
func (f *File) Recover() ([]byte, error) { return disk.SyncAndRead(f.path) }

// Close may drop what was not synced. Later reads fail.
func (f *File) Close() (err error) {
	f.mapping.close()
	f.opening.Lock()
	if reader := f.reader.Swap(nil); reader != nil {
		f.dir.open.Add(-1)
		err = reader.Close()
	}
	f.closed = true
	f.opening.Unlock()

	f.writing.Lock()
	defer f.writing.Unlock()
	return errors.Join(err, f.closeWriter())
}

func (f *File) closeWriter() error {
	writer := f.writer
	if f.writer = nil; writer == nil {
		return nil
	}
	return writer.Close()
}
