package segment

import (
	"bytes"
	"encoding/hex"
	"errors"
	"os"
	"runtime"
	"slices"
	"testing"
	"time"

	"github.com/catenastore/catena/chain"
)

const salt = 0x1122334455667788

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func TestAFileIsUsedAgainAndItsOldFramesAreOlder(t *testing.T) {
	d, _, err := Open(Options{Path: t.TempDir(), Salt: salt, LogBytes: 1000})
	must(t, err)
	old, payload := d.File(1, false), bytes.Repeat([]byte{1}, 100)
	for i := range uint32(5) {
		must(t, old.Append(i*140, uint64(i+1), [][]byte{payload[:30], nil, payload[30:]}))
	}
	must(t, old.End(700, []byte("footer")))
	before, err := os.Stat(old.path)
	must(t, err)
	must(t, d.Remove(old))
	if err := old.ReadAt(payload, 0); err == nil {
		t.Error("a removed segment can be read")
	}

	next := d.File(2, false)
	must(t, next.Make())
	defer func() { must(t, next.Close()) }()
	after, err := os.Stat(next.path)
	must(t, err)
	must(t, next.Append(0, 6, [][]byte{payload}))
	content, err := next.Recover()
	must(t, err)
	var numbers []uint64
	for frame := range Frames(content, salt) {
		if bytes.Equal(frame.Payload, payload) {
			numbers = append(numbers, frame.Number)
		}
	}
	if !os.SameFile(before, after) || !slices.Equal(numbers, []uint64{6, 3, 4, 5}) {
		t.Errorf("it is the same file: %t, and holds the frames %v", os.SameFile(before, after), numbers)
	}
	if err := next.ReadAt(payload, 5000); !errors.Is(err, chain.ErrDamaged) {
		t.Errorf("a read beyond the end gave %v", err)
	}
}

func TestAFrameOfMorePiecesThanOneCallTakes(t *testing.T) {
	d, _, err := Open(Options{Path: t.TempDir(), Salt: salt})
	must(t, err)
	f, payload := d.File(1, true), bytes.Repeat([]byte("abc"), 3000)
	must(t, f.Append(0, 0, slices.Collect(slices.Chunk(payload, 2))))
	got := make([]byte, len(payload))
	if must(t, errors.Join(f.ReadAt(got, HeaderBytes), f.Close())); !bytes.Equal(got, payload) {
		t.Error("the payload has changed")
	}
}

func TestOftenReadPagesAreMappedAndAFileCutShortIsStillAnError(t *testing.T) {
	d, _, err := Open(Options{Path: t.TempDir(), Salt: salt, OpenFiles: 1})
	must(t, err)
	f, payload := d.File(1, true), bytes.Repeat([]byte("abc"), 10_000)
	defer func() { must(t, f.Close()) }()
	must(t, f.Append(0, 0, [][]byte{payload}))
	got := make([]byte, 100)
	for i := range 3 * readsPerRefresh {
		if must(t, f.ReadAt(got, uint32(HeaderBytes+100*i))); !bytes.Equal(got, payload[100*i:][:100]) {
			t.Fatalf("read %d gave %q", i, got)
		}
	}
	if mapped := f.mapping.resident != nil; mapped != (runtime.GOOS == "linux") {
		t.Errorf("the file is read through a mapping: %t", mapped)
	}
	if f.mapping.resident != nil {
		f.mapping.until += time.Hour
	}
	must(t, os.Truncate(f.path, 100))
	if err := f.ReadAt(got, 20_000); !errors.Is(err, chain.ErrDamaged) {
		t.Errorf("a read beyond the end gave %v", err)
	}
}

func FuzzFrames(f *testing.F) {
	f.Add(append(header(salt, 1, [][]byte{{7}}), 7))
	f.Add(header(salt, 2, nil))
	f.Fuzz(func(t *testing.T, content []byte) {
		for frame := range Frames(content, salt) {
			if frame.Payload != nil && !bytes.HasSuffix(content[:frame.Offset], header(salt, frame.Number, [][]byte{frame.Payload})) {
				t.Fatalf("frame %d does not match its header", frame.Number)
			}
		}
	})
}

func TestHeaderIsFrozen(t *testing.T) {
	const want = "8877665544332211020000000000000007000000000000005c2c22733b450f3d7c7a29a9876eb01e"
	if got := hex.EncodeToString(header(salt, 2, [][]byte{[]byte("pay"), []byte("load")})); got != want {
		t.Errorf("got %s, want %s", got, want)
	}
}
