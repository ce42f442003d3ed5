package wal

import (
	"bytes"
	"encoding/hex"
	"os"
	"path/filepath"
	"reflect"
	"testing"
)

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func payload(number uint64) []byte { return bytes.Repeat([]byte{byte(number)}, 100) }

func payloads(first, last uint64) (all [][]byte) {
	for n := first; n <= last; n++ {
		all = append(all, payload(n))
	}
	return all
}

func create(t *testing.T) Options {
	opts := Options{Dir: t.TempDir(), Salt: 0x1122334455667788, SegmentBytes: 512}
	must(t, Create(opts))
	return opts
}

// extend recovers a log and appends the entries up to last.
func extend(t *testing.T, opts Options, released, last uint64) Recovery {
	t.Helper()
	l, r, err := Open(opts, released)
	must(t, err)
	for n := r.Last + 1; n <= last; n++ {
		must(t, l.Append(n, func(b []byte) []byte { return append(b, payload(n)...) }))
	}
	must(t, l.Close())
	return r
}

func wantRun(t *testing.T, r Recovery, first, last uint64) {
	t.Helper()
	if want := (Recovery{Entries: payloads(first, last), Last: last}); !reflect.DeepEqual(r, want) {
		t.Fatalf("recovered %d entries up to %d (damaged: %t), want %d to %d", len(r.Entries), r.Last, r.Damaged, first, last)
	}
}

// threeEntries returns a log of one segment, and that segment's path and content.
func threeEntries(t *testing.T) (Options, string, []byte) {
	opts := create(t)
	extend(t, opts, 0, 3)
	path := filepath.Join(opts.Dir, "000000.log")
	content, err := os.ReadFile(path)
	must(t, err)
	return opts, path, content
}

const frameBytes = headerBytes + 100

func TestTornTailIsDropped(t *testing.T) {
	const pieces, pieceBytes = 5, frameBytes / 5
	for written := range 1<<pieces - 1 { // any pieces of the third entry but all, in any order
		opts, path, whole := threeEntries(t)
		torn := appendHeader(bytes.Clone(whole[:2*frameBytes]), opts.Salt, 3, nil)
		torn = append(torn, make([]byte, len(whole)-len(torn))...)
		for piece := range pieces {
			if at := 2*frameBytes + piece*pieceBytes; written&(1<<piece) != 0 {
				copy(torn[at:at+pieceBytes], whole[at:])
			}
		}
		must(t, os.WriteFile(path, torn, 0o600))
		wantRun(t, extend(t, opts, 0, 5), 1, 2)
		wantRun(t, extend(t, opts, 0, 0), 1, 5)
	}
}

func TestEveryFlippedByteIsDamage(t *testing.T) {
	opts, path, content := threeEntries(t)
	for at := range 3 * frameBytes {
		flipped := bytes.Clone(content)
		flipped[at] ^= 1 << (at % 8)
		must(t, os.WriteFile(path, flipped, 0o600))
		hit := uint64(at/frameBytes + 1)
		want := Recovery{Entries: payloads(1, hit-1), Damaged: true, Strays: payloads(hit+1, 3), Last: 4}
		if got := extend(t, opts, 0, 0); !reflect.DeepEqual(got, want) {
			t.Fatalf("a flip at %d gave %+v", at, got)
		}
		wantRun(t, extend(t, opts, hit, 0), hit+1, 3)
	}
}

func TestMissingSegmentIsDamage(t *testing.T) {
	for _, last := range []uint64{1, 7} {
		opts := create(t)
		extend(t, opts, 0, last)
		must(t, os.Remove(filepath.Join(opts.Dir, "000000.log")))
		if !extend(t, opts, 0, 0).Damaged {
			t.Errorf("a log of %d entries lost a segment unnoticed", last)
		}
	}
}

func TestSegmentsAreReusedAndTrimmed(t *testing.T) {
	opts := create(t)
	wantFiles := func(most int) {
		t.Helper()
		if files, err := os.ReadDir(opts.Dir); err != nil || len(files) > most {
			t.Fatalf("there are %d segments, want %d at most: %v", len(files), most, err)
		}
	}
	l, _, err := Open(opts, 0)
	must(t, err)
	for n := uint64(1); n <= 100; n++ {
		must(t, l.Append(n, func(b []byte) []byte { return append(b, payload(n)...) }))
		l.Release(max(n, 10) - 10)
	}
	wantFiles(5)
	wantRun(t, extend(t, opts, 90, 0), 91, 100)
	l.Release(99)
	must(t, l.Trim())
	must(t, l.Close())
	wantFiles(2)
	wantRun(t, extend(t, opts, 99, 0), 100, 100)
}

func FuzzFrames(f *testing.F) {
	const salt = 0x1122334455667788
	f.Add(append(appendHeader(nil, salt, 1, payload(1)), payload(1)...))
	f.Add(appendHeader(nil, salt, 1, payload(1)))
	f.Fuzz(func(t *testing.T, segment []byte) {
		for fr := range frames(segment, salt) {
			if fr.payload != nil && !bytes.Contains(segment, append(appendHeader(nil, salt, fr.number, fr.payload), fr.payload...)) {
				t.Fatalf("entry %d is not in the segment", fr.number)
			}
		}
	})
}

// Released folders hold these bytes.
func TestHeaderIsFrozen(t *testing.T) {
	const want = "8877665544332211020000000000000007000000000000005c2c22733b450f3d7c7a29a9876eb01e"
	if got := hex.EncodeToString(appendHeader(nil, 0x1122334455667788, 2, []byte("payload"))); got != want {
		t.Errorf("the header is %s, want %s", got, want)
	}
}
