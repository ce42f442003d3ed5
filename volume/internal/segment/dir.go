package segment

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"

	"github.com/catenastore/catena/internal/base/durable"
	"github.com/catenastore/catena/volume/internal/disk"
)

const (
	logSuffix   = ".log"
	packSuffix  = ".pack"
	spareSuffix = ".spare"

	maxSpares = 3
)

// Options says where the segments are.
type Options struct {
	Path      string
	Salt      uint64 // random, and the same for the life of the folder
	LogBytes  int64  // are set aside for each log segment
	OpenFiles int    // are kept open for reading; any other is opened for each read
}

// Dir is a folder of segments. It is safe for concurrent use.
type Dir struct {
	opts Options
	open atomic.Int64

	mu     sync.Mutex
	spares []spare
}

// spare is a file that waits to be a segment. With one at hand, a full disk still takes deletes.
type spare struct {
	path    string
	written int64 // beyond this its space is only set aside
}

// Open makes the folder if it is missing, and returns its segments in the order of their numbers.
func Open(opts Options) (*Dir, []*File, error) {
	if err := durable.MakeDir(opts.Path, disk.DirMode); err != nil {
		return nil, nil, err
	}
	// The last process may have died before it synced the checkpoint's name. The caller is about
	// to remove the files which that checkpoint does not need, so it must be durable first.
	if err := durable.SyncDir(opts.Path); err != nil {
		return nil, nil, err
	}
	entries, err := os.ReadDir(opts.Path)
	if err != nil {
		return nil, nil, err
	}
	d := &Dir{opts: opts}
	var files []*File
	for _, e := range entries {
		suffix := filepath.Ext(e.Name())
		number, err := strconv.ParseUint(strings.TrimSuffix(e.Name(), suffix), 10, 32)
		switch {
		case err != nil:
		case suffix == spareSuffix:
			if err := os.Remove(filepath.Join(opts.Path, e.Name())); err != nil {
				return nil, nil, err
			}
		case suffix == logSuffix || suffix == packSuffix:
			f := d.File(uint32(number), suffix == packSuffix)
			f.made.Store(true)
			files = append(files, f)
		}
	}
	return d, files, nil
}

// File names a new segment. Its first write makes it.
func (d *Dir) File(number uint32, packed bool) *File {
	suffix := logSuffix
	if packed {
		suffix = packSuffix
	}
	return &File{Number: number, Packed: packed, dir: d, path: d.path(number, suffix)}
}

// NewLog is File for the log's next segment, in a store that has so much live data.
func (d *Dir) NewLog(number uint32, liveBytes int64) *File {
	f := d.File(number, false)
	f.inSmallStore = liveBytes < smallStoreSegments*d.opts.LogBytes
	return f
}

func (d *Dir) path(number uint32, suffix string) string {
	return filepath.Join(d.opts.Path, fmt.Sprintf("%010d%s", number, suffix))
}

// TrimSpares removes all spare files but the given number.
func (d *Dir) TrimSpares(leave int) (err error) {
	for s, found := d.takeSpare(leave); found; s, found = d.takeSpare(leave) {
		err = errors.Join(err, os.Remove(s.path))
	}
	return err
}

// KeepSpare makes a spare file if there is none.
func (d *Dir) KeepSpare() error {
	if d.spareCount() > 0 {
		return nil
	}
	// The log may be about to rename the last one that was made here, so the name must be new.
	f, err := os.CreateTemp(d.opts.Path, "*"+spareSuffix)
	if err != nil {
		return err
	}
	if err := errors.Join(disk.Allocate(f, d.opts.LogBytes), f.Close()); err != nil {
		return errors.Join(err, os.Remove(f.Name()))
	}
	d.addSpare(spare{path: f.Name()})
	return nil
}

func (d *Dir) spareCount() int {
	d.mu.Lock()
	defer d.mu.Unlock()
	return len(d.spares)
}

func (d *Dir) addSpare(s spare) {
	d.mu.Lock()
	defer d.mu.Unlock()
	d.spares = append(d.spares, s)
}

// takeSpare takes the latest, which is likelier to have been written, unless there are only as many as to leave.
func (d *Dir) takeSpare(leave int) (s spare, found bool) {
	d.mu.Lock()
	defer d.mu.Unlock()
	if len(d.spares) <= leave {
		return spare{}, false
	}
	s, d.spares = d.spares[len(d.spares)-1], d.spares[:len(d.spares)-1]
	return s, true
}

// Remove closes a segment and gives up its file. A read that overlaps it may fail, or get other bytes.
func (d *Dir) Remove(f *File) error {
	err := f.Close()
	info, statErr := os.Stat(f.path)
	if errors.Is(statErr, fs.ErrNotExist) {
		return err
	}
	if statErr != nil || d.spareCount() >= maxSpares || info.Size() < d.opts.LogBytes/2 || info.Size() > 2*d.opts.LogBytes {
		return errors.Join(err, os.Remove(f.path))
	}
	s := spare{path: d.path(f.Number, spareSuffix), written: info.Size()}
	if renameErr := os.Rename(f.path, s.path); renameErr != nil {
		return errors.Join(err, os.Remove(f.path))
	}
	d.addSpare(s)
	return err
}
