package probe

import (
	"errors"
	"io"
	"io/fs"
	"os"
	"path/filepath"
)

// EachFile visits the files under dir, but for those that are removed meanwhile.
func EachFile(dir string, visit func(name string) error) error {
	return filepath.WalkDir(dir, func(name string, entry fs.DirEntry, err error) error {
		if err == nil && entry.Type().IsRegular() {
			err = visit(name)
		}
		if errors.Is(err, fs.ErrNotExist) {
			return nil
		}
		return err
	})
}

// OpenEachFile is EachFile for work that needs the file open for reading.
func OpenEachFile(dir string, use func(*os.File) error) error {
	return EachFile(dir, func(name string) error {
		file, err := os.Open(name)
		if err != nil {
			return err
		}
		return errors.Join(use(file), file.Close())
	})
}

// LoadPages reads the files under dir into the page cache. Some kernels drop pages that have been idle
// for a minute, even with memory to spare, and then a longer fill would be followed by colder reads.
func LoadPages(dir string) error {
	buffer := make([]byte, 1<<20) // io.Discard would read 8 KiB at a time
	return OpenEachFile(dir, func(file *os.File) error {
		_, err := io.CopyBuffer(struct{ io.Writer }{io.Discard}, struct{ io.Reader }{file}, buffer)
		return err
	})
}
