package tree

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path"
	"syscall"

	"github.com/catenastore/catena/placement"
)

var (
	// ErrTooLarge reports input that does not fit in one value.
	ErrTooLarge = fmt.Errorf("it is over the limit of %d MiB for a value", placement.MaxValueBytes>>20)
	// ErrHuge reports a file that does not fit in an object.
	ErrHuge = fmt.Errorf("it is over the limit of %d GiB for an object", placement.MaxObjectBytes>>30)

	errResized = errors.New("its size changed while it was being read")
)

// Sink takes the objects of an import, from many goroutines.
type Sink interface {
	Put(ctx context.Context, id string, value []byte) error
}

// Uploader is a Sink that also takes files too large for one value.
type Uploader interface {
	Upload(ctx context.Context, id string, r io.Reader, size int64) error
}

// Import stores every regular file below dir, and replaces objects of the same ID.
func Import(ctx context.Context, sink Sink, dir string, options Options) (Tally, error) {
	root, err := os.OpenRoot(dir)
	if err != nil {
		return Tally{}, fmt.Errorf("open folder %q: %w", dir, withoutPath(err))
	}
	defer root.Close() //nolint:errcheck // only read

	t, ctx := newTransfer(ctx, root, options)
	return t.finish(t.walk(ctx, ".", func(name string, size int64) error {
		return t.start(ctx, size, func() error { return t.importFile(ctx, sink, name) })
	}))
}

// Count returns how many files an import of dir would store now.
func Count(ctx context.Context, dir string) (int, error) {
	root, err := os.OpenRoot(dir)
	if err != nil {
		return 0, fmt.Errorf("open folder %q: %w", dir, withoutPath(err))
	}
	defer root.Close() //nolint:errcheck // only read

	files := 0
	t := &transfer{root: root}
	err = t.walk(ctx, ".", func(string, int64) error { files++; return nil })
	return files, err
}

// ReadValue reads r to its end, but gives up with ErrTooLarge one byte past the limit.
func ReadValue(r io.Reader) ([]byte, error) {
	var value bytes.Buffer
	if file, ok := r.(*os.File); ok {
		if info, err := file.Stat(); err == nil && info.Mode().IsRegular() {
			value.Grow(int(min(info.Size(), placement.MaxValueBytes)) + bytes.MinRead)
		}
	}
	if _, err := value.ReadFrom(io.LimitReader(r, placement.MaxValueBytes+1)); err != nil {
		return nil, withoutPath(err)
	}
	if value.Len() > placement.MaxValueBytes {
		return nil, ErrTooLarge
	}
	return value.Bytes(), nil
}

// walk visits the files that can be stored. It is not fs.WalkDir, which holds
// whole folders in memory and refuses names that are not UTF-8.
func (t *transfer) walk(ctx context.Context, dir string, visit func(name string, size int64) error) error {
	folder, err := t.root.OpenFile(dir, os.O_RDONLY|syscall.O_DIRECTORY, 0)
	if err != nil {
		t.skip(dir, err)
		return nil
	}
	defer folder.Close() //nolint:errcheck // only read

	for ctx.Err() == nil {
		names, err := folder.Readdirnames(1024)
		for _, name := range names {
			if err := t.walkEntry(ctx, path.Join(dir, name), visit); err != nil {
				return err
			}
		}
		if err != nil {
			if !errors.Is(err, io.EOF) {
				t.skip(dir, err)
			}
			return nil
		}
	}
	return ctx.Err()
}

func (t *transfer) walkEntry(ctx context.Context, name string, visit func(name string, size int64) error) error {
	info, err := t.root.Lstat(name)
	if err == nil && info.IsDir() {
		return t.walk(ctx, name, visit)
	}
	if err == nil {
		err = checkFile(t.options.Prefix+name, info)
	}
	if err != nil {
		t.skip(name, err)
		return nil
	}
	return visit(name, info.Size())
}

func checkFile(id string, info fs.FileInfo) error {
	switch {
	case info.Mode()&fs.ModeSymlink != 0:
		return errors.New("it is a symbolic link")
	case !info.Mode().IsRegular():
		return errors.New("it is a device, pipe or socket")
	case info.Size() > placement.MaxObjectBytes:
		return ErrHuge
	case len(id) > placement.MaxIDBytes:
		return fmt.Errorf("its ID would be %d bytes, and the limit is %d", len(id), placement.MaxIDBytes)
	}
	return nil
}

func (t *transfer) importFile(ctx context.Context, sink Sink, name string) error {
	file, size, err := t.openFile(name)
	if err != nil {
		t.skip(name, err)
		return nil
	}
	defer file.Close() //nolint:errcheck // only read

	if uploader, ok := sink.(Uploader); ok && size > placement.MaxValueBytes {
		return t.uploadFile(ctx, uploader, name, file, size)
	}
	value, err := ReadValue(file)
	if err != nil {
		t.skip(name, err)
		return nil
	}
	if err := sink.Put(ctx, t.options.Prefix+name, value); err != nil {
		return err
	}
	t.copied(int64(len(value)))
	return nil
}

func (t *transfer) uploadFile(ctx context.Context, uploader Uploader, name string, file io.Reader, size int64) error {
	s := &stream{transfer: t, source: file}
	err := uploader.Upload(ctx, t.options.Prefix+name, s, size)
	switch s.end(); {
	case err == nil:
		t.copied(size)
	case s.failure() != nil:
		t.skip(name, s.failure())
	case s.read > size || s.read < size && s.last != nil:
		t.skip(name, errResized)
	default:
		return err
	}
	return nil
}

// openFile checks the file again, since a pipe may have taken its place after the walk.
func (t *transfer) openFile(name string) (*os.File, int64, error) {
	file, err := t.root.OpenFile(name, os.O_RDONLY|syscall.O_NONBLOCK, 0)
	if err != nil {
		return nil, 0, err
	}
	info, err := file.Stat()
	if err == nil {
		err = checkFile(t.options.Prefix+name, info)
	}
	if err != nil {
		_ = file.Close() // nothing was written
		return nil, 0, err
	}
	return file, info.Size(), nil
}
