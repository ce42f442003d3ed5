package volume

import (
	"fmt"
	"io/fs"
	"maps"
	"os"
	"path/filepath"
	"testing"

	"github.com/catenastore/catena/chain"
)

// fingerprints changes with the name, the time or any byte of a file.
func fingerprints(t *testing.T, dir string) map[string]string {
	prints := make(map[string]string)
	walkFiles(dir, func(name string, info fs.FileInfo) {
		content, err := os.ReadFile(filepath.Join(dir, name))
		must(t, err)
		prints[name] = fmt.Sprint(info.ModTime(), chain.Checksum(content))
	})
	return prints
}

func TestOpenRefusesAndChangesNothing(t *testing.T) {
	t.Parallel()
	refuses := func(t *testing.T, dir, text string) {
		t.Helper()
		before := fingerprints(t, dir)
		_, err := Open(manual(dir))
		wantError(t, err, text)
		if after := fingerprints(t, dir); !maps.Equal(after, before) {
			t.Fatalf("the folder went from\n%v to\n%v", before, after)
		}
	}
	t.Run("a folder in use", func(t *testing.T) {
		refuses(t, mustOpen(t, manual(t.TempDir())).opts.Dir, "in use by another server")
	})
	t.Run("a foreign folder", func(t *testing.T) {
		dir := t.TempDir()
		must(t, os.WriteFile(filepath.Join(dir, "thesis.tex"), nil, 0o600))
		refuses(t, dir, `holds "thesis.tex"`)
	})

	p := newPair(t, manual(t.TempDir()))
	p.put(0, "saved", noise(1, 5000))
	p.save(t)
	p.put(0, "logged", nil)
	p.sync(t)
	const newer = "it has format 3, and this release reads format 2: use the release that wrote it, or a newer one"
	for name, c := range map[string]struct{ file, content, text string }{
		"a newer format":            {formatFile, "catena server folder, format 3\n", newer},
		"a newer format, with more": {formatFile, "catena server folder, format 3\nmore\n", newer},
		"this format, with more":    {formatFile, "catena server folder, format 2\nmore\n", "choose an empty folder"},
		"a foreign format":          {formatFile, "A4", "choose an empty folder"},
		"a damaged identity":        {identityFile, "garbage", "empty the folder"},
		"a damaged checkpoint":      {checkpointFile, "", "empty the folder"},
	} {
		t.Run(name, func(t *testing.T) {
			crashed := t.TempDir() // which recovery would change
			copyFolder(t, p.opts.Dir, crashed)
			must(t, os.WriteFile(filepath.Join(crashed, c.file), []byte(c.content), 0o600))
			refuses(t, crashed, c.text)
		})
	}
}

func TestIdentityLasts(t *testing.T) {
	t.Parallel()
	p := newPair(t, manual(filepath.Join(t.TempDir(), "new", "folder")))
	want := Identity{Token: p.Identity().Token, Cluster: "one"}
	must(t, p.Join("one"))
	p.reopen(t)
	must(t, p.Join("one"))
	wantError(t, p.Join("two"), `belongs to cluster "one"`)
	if got, other := p.Identity(), mustOpen(t, manual(t.TempDir())).Identity(); got != want || other.Token == want.Token {
		t.Fatalf("identity is %v, want %v, and another folder's is %v", got, want, other)
	}
}
