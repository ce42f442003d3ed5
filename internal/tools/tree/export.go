package tree

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"io"
	"iter"
	"os"
	"path"
	"strings"

	"github.com/catenastore/catena/client"
)

// Source gives the objects of an export, to many goroutines. Its errors are those of a client.
type Source interface {
	List(ctx context.Context, prefix string, options ...client.ListOption) iter.Seq2[client.Info, error]
	Open(ctx context.Context, id string) (io.ReadCloser, error)
}

// maxNameBytes is the limit of the usual file systems.
const maxNameBytes = 255

// maxTries bounds the reads of an object that is replaced again and again.
const maxTries = 3

var errIsFolder = errors.New("other IDs need a folder of that name")

// Export writes every object under the prefix to a file below dir, which it
// makes if need be. It replaces files of the same name, and leaves others alone.
func Export(ctx context.Context, source Source, dir string, options Options) (Tally, error) {
	if err := os.MkdirAll(dir, 0o777); err != nil {
		return Tally{}, fmt.Errorf("make folder %q: %w", dir, withoutPath(err))
	}
	root, err := os.OpenRoot(dir)
	if err != nil {
		return Tally{}, fmt.Errorf("open folder %q: %w", dir, withoutPath(err))
	}
	defer root.Close() //nolint:errcheck // each file is synced on its own

	t, ctx := newTransfer(ctx, root, options)
	return t.finish(t.scan(ctx, source, func(object client.Info) error {
		return t.start(ctx, object.Size, func() error { return t.exportObject(ctx, source, object.ID) })
	}))
}

// scan visits the objects that can be files. When both "a" and "a/b" exist the
// folder wins, on every run: an ID is held back for as long as the listing,
// which is in order, shows IDs that start with it.
func (t *transfer) scan(ctx context.Context, source Source, visit func(client.Info) error) error {
	var held []client.Info // each ID is a prefix of the next
	release := func(next string) error {
		for len(held) > 0 {
			last := held[len(held)-1]
			rest, extends := strings.CutPrefix(next, last.ID)
			if extends && rest[0] != '/' {
				break
			}
			held = held[:len(held)-1]
			if extends {
				t.skip(last.ID, errIsFolder)
			} else if err := visit(last); err != nil {
				return err
			}
		}
		return nil
	}

	for object, err := range source.List(ctx, t.options.Prefix) {
		if err != nil {
			return err
		}
		if err := checkPath(t.options.Prefix, object.ID); err != nil {
			t.skip(object.ID, err)
			continue
		}
		if err := release(object.ID); err != nil {
			return err
		}
		held = append(held, object)
	}
	return release("")
}

// checkPath accepts only the plain spelling of a path, so that no two IDs name one file.
func checkPath(prefix, id string) error {
	name := id[len(prefix):]
	switch {
	case name == "":
		return errors.New("nothing is left of it after the prefix")
	case name[0] == '/' && prefix != "" && !strings.HasSuffix(prefix, "/"):
		return errors.New("it is an absolute path after the prefix; end the prefix with /")
	case name[0] == '/':
		return errors.New("it is an absolute path")
	case strings.Contains(name, "\x00"):
		return errors.New("it holds a NUL byte")
	}
	for part := range strings.SplitSeq(name, "/") {
		switch {
		case part == "":
			return errors.New("its path has an empty part")
		case part == "." || part == "..":
			return fmt.Errorf("its path has a %q part", part)
		case len(part) > maxNameBytes:
			return fmt.Errorf("a part of its path is longer than %d bytes", maxNameBytes)
		}
	}
	return nil
}

func (t *transfer) exportObject(ctx context.Context, source Source, id string) error {
	err := client.ErrReplaced
	for try := 0; try < maxTries && errors.Is(err, client.ErrReplaced); try++ {
		err = t.download(ctx, source, id)
	}
	switch {
	case errors.Is(err, client.ErrNotFound): // deleted since it was listed
	case errors.Is(err, client.ErrDamaged):
		t.skip(id, client.ErrDamaged)
	case errors.Is(err, client.ErrReplaced):
		t.skip(id, client.ErrReplaced)
	default:
		return err
	}
	return nil
}

// download returns only the source's errors. A file that cannot be written is skipped.
func (t *transfer) download(ctx context.Context, source Source, id string) error {
	object, err := source.Open(ctx, id)
	if err != nil {
		return err
	}
	defer object.Close() //nolint:errcheck // only read

	s := &stream{transfer: t, source: object}
	err = t.writeFile(id[len(t.options.Prefix):], s)
	switch s.end(); {
	case s.failure() != nil:
		return s.failure()
	case err != nil:
		t.skip(id, err)
	default:
		t.copied(s.read)
	}
	return nil
}

// writeFile shows the file whole or not at all. The rename also replaces a
// link of that name, where a plain write would go through it.
func (t *transfer) writeFile(name string, value io.Reader) error {
	if info, err := t.root.Lstat(name); err == nil && info.IsDir() {
		return errors.New("a folder of that name is in the way")
	}
	dir := path.Dir(name)
	if err := t.root.MkdirAll(dir, 0o777); err != nil {
		return fmt.Errorf("cannot make its folder: %w", withoutPath(err))
	}
	draft := path.Join(dir, ".catena-"+rand.Text())
	file, err := t.root.OpenFile(draft, os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o666)
	if err != nil {
		return err
	}
	if _, err = io.Copy(file, value); err == nil {
		err = file.Sync()
	}
	if err = errors.Join(err, file.Close()); err == nil {
		err = t.root.Rename(draft, name)
	}
	if err != nil {
		_ = t.root.Remove(draft) // the first error is the one to report
	}
	return err
}
