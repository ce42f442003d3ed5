package local

import (
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"syscall"

	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"

	"github.com/catenastore/catena/internal/base/durable"
)

const (
	shapeFile   = "cluster.json"
	shapeFormat = 1
)

// Shape is what a folder remembers of the command that made its cluster: the value of each flag, by name.
type Shape map[string]string

type storedShape struct {
	Format int   `json:"format"`
	Flags  Shape `json:"flags"`
}

// ReadShape returns nil if dir holds no cluster yet.
func ReadShape(dir string) (Shape, error) {
	name := filepath.Join(dir, shapeFile)
	text, err := os.ReadFile(name)
	if errors.Is(err, fs.ErrNotExist) {
		return nil, nil
	}
	if err != nil {
		return nil, err
	}
	var stored storedShape
	if text, _, err = transform.Bytes(unicode.BOMOverride(transform.Nop), text); err == nil { // it may have been edited on Windows
		err = json.Unmarshal(text, &stored)
	}
	if stored.Format > shapeFormat {
		return nil, fmt.Errorf("%s: %w", name, durable.UnknownFormat(uint(stored.Format), shapeFormat))
	}
	if err != nil || stored.Format != shapeFormat || len(stored.Flags) == 0 {
		return nil, fmt.Errorf("%s is damaged: delete it, and give the flags that the cluster was made with", name)
	}
	return stored.Flags, nil
}

// Folder is a cluster's folder, held against other supervisors.
type Folder struct{ dir *os.File }

// LockFolder holds dir until Unlock, or the end of the process.
func LockFolder(dir string) (*Folder, error) {
	file, err := os.OpenFile(dir, os.O_RDONLY|syscall.O_DIRECTORY, 0)
	if err != nil {
		return nil, err
	}
	if err := syscall.Flock(int(file.Fd()), syscall.LOCK_EX|syscall.LOCK_NB); err != nil {
		_ = file.Close()
		if errors.Is(err, syscall.EWOULDBLOCK) {
			return nil, fmt.Errorf("folder %s is in use by another catena up: stop that one, or choose another --dir", dir)
		}
		return nil, fmt.Errorf("lock folder %s: %w", dir, err)
	}
	return &Folder{file}, nil
}

// Unlock lets the folder go.
func (f *Folder) Unlock() { _ = f.dir.Close() }

// WriteShape replaces the folder's shape, whole and durably.
func (f *Folder) WriteShape(shape Shape) error {
	text, err := json.MarshalIndent(storedShape{Format: shapeFormat, Flags: shape}, "", "  ")
	if err != nil {
		return err
	}
	return durable.File{Path: filepath.Join(f.dir.Name(), shapeFile), Mode: 0o666}.Write(append(text, '\n'))
}
