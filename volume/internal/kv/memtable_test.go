package kv

import (
	"errors"
	"fmt"
	"log/slog"
	"os"
	"path/filepath"
	"slices"
	"testing"

	"github.com/catenastore/catena/chain"
)

func always(int64) error { return nil }

func open(t *testing.T, dir string) *DB {
	t.Helper()
	db, err := Open(Options{Dir: dir, MemtableBytes: 1 << 20, RecordBytes: 2000, Logger: slog.New(slog.DiscardHandler)})
	must(t, err)
	t.Cleanup(func() { must(t, db.Close()) })
	return db
}

func set(db *DB, timestamp uint64, keys ...string) error {
	w := db.NewWriter(timestamp, always)
	for _, key := range keys {
		w.Set([]byte(key), make([]byte, 1000))
	}
	return w.Finish()
}

// many returns keys whose records fill more than a memtable.
func many() (keys []string) {
	for i := range 1500 {
		keys = append(keys, fmt.Sprint("many ", i))
	}
	return keys
}

// kill returns a copy of what a kill would leave of a database that is at rest.
func kill(t *testing.T, db *DB) string {
	dir := t.TempDir()
	must(t, os.CopyFS(dir, os.DirFS(db.opts.Dir)))
	return dir
}

func TestCrashDuringALongWalkBringsNoDeletedRecordBack(t *testing.T) {
	db := open(t, t.TempDir())
	must(t, set(db, 2, "deleted", "kept"))
	var crashed string
	must(t, db.Walk(Range{Timestamp: 2}, func(*Cursor) error {
		must(t, set(db, 3, many()...))
		w := db.NewWriter(4, always)
		w.Delete([]byte("deleted"))
		must(t, w.Finish())
		db.Discard(4)
		must(t, db.Compact(nil, always))
		crashed = kill(t, db)
		return nil
	}))
	db = open(t, crashed)
	if _, err := db.Get(Latest, []byte("deleted")); !errors.Is(err, ErrNotFound) {
		t.Errorf("reading the deleted record gave %v", err)
	}
	_, err := db.Get(Latest, []byte("kept"))
	must(t, err)
}

func TestFailedWriteIsNotTakenForDamage(t *testing.T) {
	db := open(t, t.TempDir())
	must(t, set(db, 2, "kept"))
	blocker := filepath.Join(db.opts.Dir, "00002.mem")
	must(t, os.Mkdir(blocker, 0o700))
	first := set(db, 3, many()...)
	must(t, os.Remove(blocker))
	_, read := db.Get(Latest, []byte("kept"))
	all := []error{first, read, set(db, 4, "later"), db.Compact(nil, always)}
	if slices.ContainsFunc(all, func(err error) bool { return err == nil || errors.Is(err, chain.ErrDamaged) }) {
		t.Errorf("the write, a read, another write and a compaction gave %q", all)
	}
}

// A start that was cut short can leave a gap after a log that it has yet to flush.
func TestCrashDuringARestartLosesNoLog(t *testing.T) {
	db := open(t, t.TempDir())
	must(t, set(db, 2, "kept"))
	crashed := kill(t, db)
	empty, err := os.ReadFile(filepath.Join(open(t, t.TempDir()).opts.Dir, "00001.mem"))
	must(t, err)
	must(t, os.WriteFile(filepath.Join(crashed, "00002.mem"), empty, 0o600))

	// Badger drops the empty log, makes the next, and stops at a stray table that it cannot remove.
	blocker := filepath.Join(crashed, "9.sst")
	must(t, os.WriteFile(blocker, nil, 0o600))
	opts := db.opts
	opts.Dir = crashed
	if _, err := Open(opts); err == nil {
		t.Fatal("the start was not cut short")
	}
	must(t, os.RemoveAll(blocker))
	if logs, err := memtableLogs(crashed); err != nil || len(logs) != 2 || logs[1].number != 3 {
		t.Fatalf("the start left %v, %v, want a gap", logs, err)
	}

	_, err = open(t, crashed).Get(Latest, []byte("kept"))
	must(t, err)
	if _, err := os.Stat(filepath.Join(crashed, replayingFile)); !errors.Is(err, os.ErrNotExist) {
		t.Errorf("the marker stayed: %v", err)
	}
}
