package upgrade

import (
	"bytes"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"testing"
)

func fileNames(t *testing.T, dir string) (names []string) {
	must(t, fs.WalkDir(os.DirFS(dir), ".", func(name string, entry fs.DirEntry, err error) error {
		if err == nil && !entry.IsDir() {
			names = append(names, name)
		}
		return err
	}))
	return names
}

func compareTrees(t *testing.T, original, exported string) {
	names, got := fileNames(t, original), fileNames(t, exported)
	if len(names) == 0 || !slices.Equal(got, names) {
		t.Fatalf("the export has %d files, which must be just the %d of %s", len(got), len(names), original)
	}
	for _, name := range names {
		want, err := os.ReadFile(filepath.Join(original, name))
		must(t, err)
		got, err := os.ReadFile(filepath.Join(exported, name))
		if must(t, err); !bytes.Equal(got, want) {
			t.Fatalf("%s came back as %d bytes that are not the original %d", name, len(got), len(want))
		}
	}
}
