package kv

import (
	"bytes"
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"time"

	"github.com/dgraph-io/badger/v4"

	"github.com/catenastore/catena/volume/internal/disk"
)

// Usage is the disk space that a database takes.
type Usage struct {
	Total  int64
	Tables int64 // one compaction may rewrite all of them before it frees any
}

// Usage measures the files.
func (db *DB) Usage() (Usage, error) {
	var u Usage
	files, err := listFiles(db.opts.Dir)
	for _, f := range files {
		bytes := disk.Allocated(f)
		u.Total += bytes
		if filepath.Ext(f.Name()) == ".sst" {
			u.Tables += bytes
		}
	}
	return u, err
}

func listFiles(dir string) ([]fs.FileInfo, error) {
	entries, err := os.ReadDir(dir)
	var files []fs.FileInfo
	for _, e := range entries {
		if info, err := e.Info(); err == nil { // a compaction may just have removed it
			files = append(files, info)
		}
	}
	return files, err
}

// Compact drops the discarded records from the tables. It gives up when stop
// closes. Calls must not overlap.
func (db *DB) Compact(stop <-chan struct{}, admit func(bytes int64) error) error {
	// Flatten leaves level 0 alone while it is the only level and not yet full.
	for range levelZeroTables + 1 {
		if err := db.flushMemtable(stop, admit); err != nil {
			return err
		}
		if err := db.badger.Flatten(1); err != nil {
			return err
		}
		if levels := db.badger.Levels(); slices.ContainsFunc(levels[1:], hasTables) || !hasTables(levels[0]) {
			break
		}
	}
	return nil
}

func hasTables(level badger.LevelInfo) bool { return level.NumTables > 0 }

const (
	paddingKeyBytes  = 32 << 10
	paddingTimestamp = 1
	flushPoll        = 10 * time.Millisecond
)

// flushMemtable fills the memtable's log, the only way to a flush that does not
// block reads. It deletes the same two keys over and over, which leaves next to
// nothing behind. They are the lowest and the highest key, so that the new table overlaps all others.
func (db *DB) flushMemtable(stop <-chan struct{}, admit func(bytes int64) error) error {
	lowest, highest := make([]byte, paddingKeyBytes), bytes.Repeat([]byte{0xff}, paddingKeyBytes)
	before, err := db.memtables()
	for now := before; err == nil; now, err = db.memtables() {
		active := before[len(before)-1]
		if !slices.Contains(now, active) {
			return nil
		}
		select {
		case <-stop:
			return ErrClosed
		default:
		}
		if now[len(now)-1] != active {
			time.Sleep(flushPoll)
			continue
		}
		w := db.NewWriter(paddingTimestamp, admit)
		w.Delete(lowest)
		w.Delete(highest)
		if w.commit(); w.err != nil {
			return w.err
		}
	}
	return err
}

// memtables lists the memtables' logs, oldest first. Each goes once it is flushed.
func (db *DB) memtables() ([]string, error) {
	entries, err := os.ReadDir(db.opts.Dir)
	var names []string
	for _, e := range entries {
		if filepath.Ext(e.Name()) == ".mem" {
			names = append(names, e.Name())
		}
	}
	if err == nil && len(names) == 0 {
		err = errors.New("the database has no memtable file")
	}
	slices.SortStableFunc(names, func(a, b string) int { return len(a) - len(b) })
	return names, err
}
