package volume

import (
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"testing"
)

func TestAStoreMissesItsFolderOfSegments(t *testing.T) {
	t.Parallel()
	for name, swapped := range map[string]bool{"moved": false, "swapped for a copy": true} {
		t.Run(name, func(t *testing.T) {
			s, err := Open(manual(t.TempDir()))
			if err != nil {
				t.Fatal(err)
			}
			defer s.Close() //nolint:errcheck // it may miss its files
			p, err := newPresence(s.env, s.folder, s.catalog)
			must(t, err)
			must(t, p.check())
			segments, aside := s.folder.path(segmentsDir), t.TempDir()
			err = errors.Join(os.CopyFS(filepath.Join(aside, "copy"), os.DirFS(segments)), os.Rename(segments, filepath.Join(aside, "original")))
			if swapped {
				err = errors.Join(err, os.Rename(filepath.Join(aside, "copy"), segments))
			}
			if err != nil {
				t.Fatal(err)
			}
			if err := p.check(); !errors.Is(err, fs.ErrNotExist) {
				t.Errorf("got %v", err)
			}
		})
	}
}
