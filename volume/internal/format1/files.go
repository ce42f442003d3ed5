package format1

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"

	"github.com/catenastore/catena/chain"
	"github.com/catenastore/catena/internal/base/durable"
	"github.com/catenastore/catena/volume/internal/disk"
)

// Format is the number of the format that this package reads.
const Format = 1

const (
	checkpointFile = "checkpoint"
	migratedFile   = "checkpoint.migrated" // the checkpoint, while the other files are being removed
	badgerDir      = "badger"
	logDir         = "log"
	valuesDir      = "values"
)

func exists(dir, name string) bool {
	_, err := os.Stat(filepath.Join(dir, name))
	return !errors.Is(err, fs.ErrNotExist)
}

// Present reports whether a folder holds data of format 1 that has yet to be migrated.
// The format is the number in FORMAT. While that is still 1, a database without
// its checkpoint counts too: it is damaged data, and not what a migration has left over.
func Present(dir string, format uint) bool {
	return exists(dir, checkpointFile) || format == Format && exists(dir, badgerDir)
}

// MarkMigrated ends a migration: from here on the folder no longer counts as holding data of format 1.
func MarkMigrated(dir string) error {
	if err := os.Rename(filepath.Join(dir, checkpointFile), filepath.Join(dir, migratedFile)); err != nil {
		return err
	}
	return durable.SyncDir(dir)
}

// Remove deletes the files of format 1, if MarkMigrated has come before.
func Remove(dir string, step func(string)) error {
	if !exists(dir, migratedFile) {
		return nil
	}
	for _, name := range []string{checkpointFile + durable.TempSuffix, badgerDir, logDir, valuesDir, migratedFile} {
		step("removing " + name)
		if err := errors.Join(os.RemoveAll(filepath.Join(dir, name)), durable.SyncDir(dir)); err != nil {
			return err
		}
	}
	return nil
}

// Measure returns a bound on the bytes that a migration holds twice, and the number of objects. It writes nothing.
func Measure(dir string) (bytes, objects int64, err error) {
	c, err := readCheckpoint(dir)
	if err != nil {
		return 0, 0, err
	}
	for _, v := range c.volumes {
		objects += int64(v.objects.Count)
	}
	for _, name := range []string{badgerDir, logDir, valuesDir} {
		files, err := listFiles(filepath.Join(dir, name))
		if err != nil && !errors.Is(err, fs.ErrNotExist) {
			return 0, 0, err
		}
		var all, largest int64
		for _, f := range files {
			all, largest = all+disk.Allocated(f), max(largest, f.Size())
		}
		if name == valuesDir { // these go one at a time
			all = min(all, 2*largest)
		}
		bytes += all
	}
	return bytes, objects, nil
}

func listFiles(dir string) ([]fs.FileInfo, error) {
	entries, err := os.ReadDir(dir)
	var files []fs.FileInfo
	for _, e := range entries {
		if info, err := e.Info(); err == nil {
			files = append(files, info)
		}
	}
	return files, err
}

func readCheckpoint(dir string) (*checkpoint, error) {
	content, err := os.ReadFile(filepath.Join(dir, checkpointFile))
	if errors.Is(err, fs.ErrNotExist) {
		return nil, fmt.Errorf("%w: %w", chain.ErrDamaged, err)
	} else if err != nil {
		return nil, err
	}
	c, err := decodeCheckpoint(content)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", checkpointFile, err)
	}
	return c, nil
}

func (f *Folder) valuesPath(file uint64) string {
	return filepath.Join(f.dir, valuesDir, fmt.Sprintf("%06d.val", file))
}

// readValue returns zeros for bytes that are not there, so that the object stays, and stays damaged.
func (f *Folder) readValue(p place) ([]byte, error) {
	value := make([]byte, p.size)
	if f.values == nil || f.values.Name() != f.valuesPath(p.file) {
		f.closeValues()
		var err error
		if f.values, err = os.Open(f.valuesPath(p.file)); errors.Is(err, fs.ErrNotExist) {
			return value, nil
		} else if err != nil {
			return nil, err
		}
	}
	if _, err := f.values.ReadAt(value, p.offset); err != nil && !errors.Is(err, io.EOF) {
		return nil, err // it may pass, and the file is about to be removed
	}
	return value, nil
}

func (f *Folder) closeValues() {
	if f.values != nil {
		_ = f.values.Close() // only read
		f.values = nil
	}
}
