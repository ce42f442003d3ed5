package values

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"maps"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"sync"

	"github.com/catenastore/catena/chain"
	"github.com/catenastore/catena/volume/internal/codec"
	"github.com/catenastore/catena/volume/internal/disk"
)

const suffix = ".val"

// Files is a folder of values. Calls of Append, Sync, Seal, Sealed and Close must not
// overlap. The other methods are safe from any goroutine.
type Files struct {
	dir       string
	fileBytes int64

	active *os.File    // nil until the next Append
	end    codec.Place // of the active file, or the start of the next
	dirty  bool
	named  bool // the active file's name is durable

	mu    sync.Mutex
	sizes map[uint64]int64
}

// Open makes the folder if it is missing. A file ends once it has fileBytes.
func Open(dir string, fileBytes int64) (*Files, error) {
	if err := disk.MakeDir(dir); err != nil {
		return nil, err
	}
	entries, err := os.ReadDir(dir)
	if err != nil {
		return nil, err
	}
	f := &Files{dir: dir, fileBytes: fileBytes, sizes: map[uint64]int64{}}
	for _, e := range entries {
		name, ours := strings.CutSuffix(e.Name(), suffix)
		number, err := strconv.ParseUint(name, 10, 63)
		if !ours || err != nil {
			continue
		}
		info, err := e.Info()
		if err != nil {
			return nil, err
		}
		f.sizes[number], f.end.File = info.Size(), max(f.end.File, number+1)
	}
	return f, nil
}

func (f *Files) path(number uint64) string {
	return filepath.Join(f.dir, fmt.Sprintf("%06d%s", number, suffix))
}

// Append stores a value, which can be read at once. If the disk is full, it may be called again.
func (f *Files) Append(value []byte) (place codec.Place, err error) {
	if f.end.Offset >= f.fileBytes {
		if err := f.Seal(); err != nil {
			return codec.Place{}, err
		}
	}
	if f.active == nil {
		if f.active, err = os.OpenFile(f.path(f.end.File), os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o600); err != nil {
			return codec.Place{}, err
		}
	}
	if _, err := f.active.WriteAt(value, f.end.Offset); err != nil {
		return codec.Place{}, err
	}
	place = codec.Place{File: f.end.File, Offset: f.end.Offset, Size: len(value)}
	f.end.Offset, f.dirty = f.end.Offset+int64(len(value)), true
	f.mu.Lock()
	defer f.mu.Unlock()
	f.sizes[f.end.File] = f.end.Offset
	return place, nil
}

// Sync makes the values so far durable. Its errors never pass for a full disk:
// after one, the kernel may have dropped what a second try would seem to sync.
func (f *Files) Sync() error {
	if !f.dirty {
		return nil
	}
	err := disk.SyncData(f.active)
	if err == nil && !f.named {
		err = disk.SyncDir(f.dir)
	}
	if err != nil {
		return errors.New(err.Error())
	}
	f.dirty, f.named = false, true
	return nil
}

// Seal ends the file that takes appends, if there is one.
func (f *Files) Seal() error {
	if f.active == nil {
		return nil
	}
	if err := f.Sync(); err != nil {
		return err
	}
	err := f.active.Close()
	f.active, f.named, f.end = nil, false, codec.Place{File: f.end.File + 1}
	return err
}

// Sealed returns the size of each file that takes no more appends.
func (f *Files) Sealed() map[uint64]int64 {
	f.mu.Lock()
	defer f.mu.Unlock()
	sizes := maps.Clone(f.sizes)
	delete(sizes, f.end.File)
	return sizes
}

// Bytes returns the size of all the files.
func (f *Files) Bytes() (total int64) {
	f.mu.Lock()
	defer f.mu.Unlock()
	for _, size := range f.sizes {
		total += size
	}
	return total
}

// Read returns the bytes at a place. If they are not there, the error wraps chain.ErrDamaged.
func (f *Files) Read(place codec.Place) ([]byte, error) {
	file, err := os.Open(f.path(place.File))
	if errors.Is(err, fs.ErrNotExist) {
		return nil, fmt.Errorf("%w: %w", chain.ErrDamaged, err)
	} else if err != nil {
		return nil, err
	}
	defer file.Close() //nolint:errcheck // only read
	value := make([]byte, place.Size)
	if _, err := file.ReadAt(value, place.Offset); errors.Is(err, io.EOF) {
		return nil, fmt.Errorf("%w: %s is cut short", chain.ErrDamaged, file.Name())
	} else if err != nil {
		return nil, fmt.Errorf("%w: %w", chain.ErrDamaged, err)
	}
	return value, nil
}

// Remove deletes a sealed file.
func (f *Files) Remove(number uint64) error {
	if err := os.Remove(f.path(number)); err != nil && !errors.Is(err, fs.ErrNotExist) {
		return err
	}
	f.mu.Lock()
	defer f.mu.Unlock()
	delete(f.sizes, number)
	return nil
}

// Close may drop what was not synced.
func (f *Files) Close() error {
	if f.active == nil {
		return nil
	}
	return f.active.Close()
}
