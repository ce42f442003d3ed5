package durable

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
)

// TempSuffix ends the name of a file that has not been finished.
const TempSuffix = ".tmp"

// private is the mode that os.CreateTemp gives.
const private = 0o600

// File is a file that is written under a temporary name, and gets its own once it is whole and synced.
type File struct {
	Path string
	Mode fs.FileMode

	// TempPattern, as for [os.CreateTemp], is for a folder that others may be writing to. The umask then does not apply.
	// Without it the temporary name is Path plus TempSuffix, so the next write reuses what a crash leaves.
	TempPattern string

	// KeepExisting makes a write fail with [fs.ErrExist] if there is a file at Path.
	KeepExisting bool
}

// Replace gives a file new content, which only its owner can read.
func Replace(path string, content []byte) error {
	return File{Path: path, Mode: private}.Write(content)
}

// Write gives the file the given content.
func (f File) Write(content []byte) error {
	return f.Fill(func(w io.Writer) error {
		_, err := w.Write(content)
		return err
	})
}

// Fill gives the file the content that write produces. If write fails, the file stays as it was.
func (f File) Fill(write func(io.Writer) error) error {
	temp, err := f.createTemp()
	if err != nil {
		return err
	}
	if err = write(temp); err == nil && f.TempPattern != "" && f.Mode != private { // some file systems refuse any chmod
		err = temp.Chmod(f.Mode)
	}
	if err == nil {
		err = temp.Sync()
	}
	if err = errors.Join(err, temp.Close()); err == nil {
		err = f.publish(temp.Name())
	}
	if err != nil || f.KeepExisting {
		err = errors.Join(err, os.Remove(temp.Name()))
	}
	if err != nil {
		return err
	}
	return SyncDir(filepath.Dir(f.Path))
}

func (f File) createTemp() (*os.File, error) {
	if f.TempPattern == "" {
		return os.OpenFile(f.Path+TempSuffix, os.O_WRONLY|os.O_CREATE|os.O_TRUNC, f.Mode)
	}
	temp, err := os.CreateTemp(filepath.Dir(f.Path), f.TempPattern)
	if err != nil { // its random name would mean nothing to the user
		return nil, fmt.Errorf("cannot write a file in %q: %w", filepath.Dir(f.Path), errors.Unwrap(err))
	}
	return temp, nil
}

func (f File) publish(temp string) error {
	if f.KeepExisting {
		return os.Link(temp, f.Path)
	}
	return os.Rename(temp, f.Path)
}
