package archive

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"

	"github.com/catenastore/catena/internal/base/durable"
)

// WriteFile has write fill a file that takes the given name only once it is
// whole and synced. A pipe or a device of that name is written to directly.
func WriteFile(path string, write func(io.Writer) error) error {
	if target, err := filepath.EvalSymlinks(path); err == nil {
		path = target
	}
	switch info, err := os.Stat(path); {
	case err != nil && !errors.Is(err, fs.ErrNotExist):
		return err
	case err == nil && info.IsDir():
		return fmt.Errorf("%q is a folder: name a file", path)
	case err == nil && !info.Mode().IsRegular():
		f, err := os.OpenFile(path, os.O_WRONLY, 0)
		if err != nil {
			return err
		}
		return errors.Join(write(f), f.Close())
	}
	return durable.File{Path: path, Mode: 0o600, TempPattern: "catena-backup-*.partial"}.Fill(write)
}

// Replay lets an input be read twice. A pipe goes through a temporary file.
type Replay struct {
	first io.Reader
	file  *os.File
	start int64
	spool bool
}

// NewReplay does not take over in: the caller closes both.
func NewReplay(in io.Reader) (*Replay, error) {
	if f, ok := in.(*os.File); ok {
		if info, err := f.Stat(); err == nil && info.Mode().IsRegular() {
			start, err := f.Seek(0, io.SeekCurrent)
			return &Replay{first: f, file: f, start: start}, err
		}
	}
	f, err := os.CreateTemp("", "catena-restore-*")
	if err != nil {
		return nil, spoolError(err)
	}
	if err := os.Remove(f.Name()); err != nil { // so that not even a kill leaves it behind
		return nil, errors.Join(err, f.Close())
	}
	return &Replay{first: io.TeeReader(in, spool{f}), file: f, spool: true}, nil
}

// Read gives the input for the first time.
func (r *Replay) Read(p []byte) (int, error) { return r.first.Read(p) }

// Again returns what has been read, from its start.
func (r *Replay) Again() (io.Reader, error) {
	_, err := r.file.Seek(r.start, io.SeekStart)
	return r.file, err
}

// Close frees the temporary file.
func (r *Replay) Close() error {
	if !r.spool {
		return nil
	}
	return r.file.Close()
}

type spool struct{ file *os.File }

func (s spool) Write(p []byte) (int, error) {
	n, err := s.file.Write(p)
	if err != nil {
		err = spoolError(err)
	}
	return n, err
}

func spoolError(err error) error {
	return fmt.Errorf("cannot keep a copy of the piped archive: %w; set TMPDIR to a folder with room, or name a file", err)
}
