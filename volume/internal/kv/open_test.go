package kv

import (
	"bytes"
	"errors"
	"fmt"
	"log/slog"
	"os"
	"path/filepath"
	"strings"
	"testing"
)

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// entryCounts finds the count near the end of each block: it is followed by a
// checksum of six bytes, and that length.
func entryCounts(table []byte) (offsets []int) {
	for at := range len(table) - 14 {
		if b := table[at:]; bytes.HasPrefix(b, []byte{0, 0, 0}) && b[4] == 0x10 && bytes.HasPrefix(b[10:], []byte{0, 0, 0, 6}) {
			offsets = append(offsets, at)
		}
	}
	return offsets
}

func TestBlockThatWouldCrashACompactionIsReported(t *testing.T) {
	var log strings.Builder
	opts := Options{Dir: t.TempDir(), MemtableBytes: 1 << 20, RecordBytes: 2000, Logger: slog.New(slog.NewTextHandler(&log, nil))}
	db, err := Open(opts)
	must(t, err)
	w := db.NewWriter(2, func(int64) error { return nil })
	for i := range 100 {
		w.Set(fmt.Append(nil, "key ", i), bytes.Repeat([]byte{'x'}, 1000))
	}
	must(t, errors.Join(w.Finish(), db.Close()))
	db, err = Open(opts)
	must(t, err)

	path := filepath.Join(opts.Dir, "000001.sst")
	table, err := os.ReadFile(path)
	must(t, err)
	file, err := os.OpenFile(path, os.O_WRONLY, 0)
	must(t, err)
	counts := entryCounts(table)
	_, err = file.WriteAt([]byte{0xff}, int64(counts[1]-100)) // an earlier block that only fails its checksum
	must(t, err)
	_, err = file.WriteAt([]byte{0x40}, int64(counts[5]))
	must(t, errors.Join(err, file.Close()))

	for i := range 100 {
		_, _ = db.Get(Latest, fmt.Append(nil, "key ", i))
	}
	if got := strings.Count(log.String(), "empty the folder"); got != 1 {
		t.Errorf("reads gave advice %d times, want once:\n%s", got, &log)
	}
	must(t, db.Close())
	if _, err := Open(opts); !errors.Is(err, ErrPanicked) {
		t.Errorf("open: got %v, want %v", err, ErrPanicked)
	}
}
