package values

import (
	"bytes"
	"errors"
	"io/fs"
	"maps"
	"os"
	"path/filepath"
	"testing"

	"github.com/catenastore/catena/chain"
	"github.com/catenastore/catena/volume/internal/codec"
)

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// open returns files that end after two values.
func open(t *testing.T, dir string) *Files {
	f, err := Open(dir, 150)
	must(t, err)
	t.Cleanup(func() { must(t, f.Close()) })
	return f
}

func value(n byte) []byte { return bytes.Repeat([]byte{n}, 100) }

func add(t *testing.T, f *Files, n byte) codec.Place {
	t.Helper()
	place, err := f.Append(value(n))
	must(t, err)
	return place
}

func wantValues(t *testing.T, f *Files, places ...codec.Place) {
	t.Helper()
	for n, place := range places {
		if got, err := f.Read(place); !bytes.Equal(got, value(byte(n))) {
			t.Fatalf("value %d at %+v is %v, %v", n, place, got, err)
		}
	}
}

func wantSizes(t *testing.T, f *Files, sealed map[uint64]int64, total int64) {
	t.Helper()
	if !maps.Equal(f.Sealed(), sealed) || f.Bytes() != total {
		t.Fatalf("sealed %v of %d bytes, want %v of %d", f.Sealed(), f.Bytes(), sealed, total)
	}
}

func TestValuesLieEndToEnd(t *testing.T) {
	dir := t.TempDir()
	f := open(t, dir)
	wantValues(t, f, add(t, f, 0), add(t, f, 1), add(t, f, 2))
	wantSizes(t, f, map[uint64]int64{0: 200}, 300)
	if got, err := os.ReadFile(filepath.Join(dir, "000000.val")); !bytes.Equal(got, append(value(0), value(1)...)) {
		t.Errorf("the first file holds %v, %v", got, err)
	}
	must(t, errors.Join(f.Seal(), f.Seal(), f.Remove(0)))
	wantSizes(t, f, map[uint64]int64{1: 100}, 100)
}

func TestRestartAppendsToNoOldFile(t *testing.T) {
	dir := t.TempDir()
	before := open(t, dir)
	first := add(t, before, 0)
	must(t, before.Sync())
	must(t, os.WriteFile(filepath.Join(dir, "notes.val"), value(9), 0o600))

	f := open(t, dir)
	wantValues(t, f, first, add(t, f, 1))
	wantSizes(t, f, map[uint64]int64{0: 100}, 200)
}

func TestFailedAppendCanBeTriedAgain(t *testing.T) {
	f := open(t, t.TempDir())
	must(t, os.Mkdir(f.path(0), 0o700))
	if _, err := f.Append(value(0)); err == nil {
		t.Fatal("a value went into a folder")
	}
	must(t, os.Remove(f.path(0)))
	wantValues(t, f, add(t, f, 0))
	wantSizes(t, f, map[uint64]int64{}, 100)
}

func TestMissingBytesAreDamage(t *testing.T) {
	f := open(t, t.TempDir())
	first, second := add(t, f, 0), add(t, f, 1)
	must(t, errors.Join(f.Seal(), os.Truncate(f.path(0), 199)))
	wantValues(t, f, first)
	if _, err := f.Read(second); !errors.Is(err, chain.ErrDamaged) || errors.Is(err, fs.ErrNotExist) {
		t.Errorf("a short file gave %v", err)
	}
	// The store tells a file that was just collected by this.
	must(t, f.Remove(0))
	if _, err := f.Read(first); !errors.Is(err, chain.ErrDamaged) || !errors.Is(err, fs.ErrNotExist) {
		t.Errorf("a removed file gave %v", err)
	}
}
