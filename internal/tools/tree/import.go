package tree

import (
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"math"
	"os"
	"path"
	"syscall"

	"github.com/catenastore/catena/client"
	"github.com/catenastore/catena/placement"
)

var (
	// ErrTooLarge reports a file that does not fit in an object.
	ErrTooLarge = fmt.Errorf("it is over the limit of %d TiB for an object", client.MaxUploadBytes>>40)

	errResized = errors.New("its size changed while it was being read")
)

// UnknownSize is the size of an upload that ends when its reader does.
const UnknownSize = -1

// Sink takes the objects of an import, from many goroutines.
type Sink interface {
	// Upload stores nothing, and fails, if r fails or has another size.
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
	case info.Size() > client.MaxUploadBytes:
		return ErrTooLarge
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

	err = t.upload(ctx, sink, name, file, size)
	if errors.Is(err, errResized) && size <= placement.MaxValueBytes { // files in /proc and /sys claim false sizes
		err = t.upload(ctx, sink, name, file, UnknownSize)
	}
	if errors.Is(err, errResized) {
		t.skip(name, err)
		return nil
	}
	return err
}

// upload returns the sink's error, or errResized. A file that cannot be read is skipped.
func (t *transfer) upload(ctx context.Context, sink Sink, name string, file io.ReaderAt, size int64) error {
	s := &stream{transfer: t, source: io.NewSectionReader(file, 0, math.MaxInt64)}
	err := sink.Upload(ctx, t.options.Prefix+name, s, size)
	switch s.end(); {
	case err == nil:
		t.copied(s.read)
	case s.failure() != nil:
		t.skip(name, s.failure())
	case size != UnknownSize && (s.read > size || s.read < size && s.last != nil):
		return errResized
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
