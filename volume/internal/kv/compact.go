package kv

import (
	"io/fs"
	"os"
	"path/filepath"
	"slices"

	"github.com/dgraph-io/badger/v4"

	"github.com/catenastore/catena/volume/internal/disk"
)

// Usage is the disk space that a database takes.
type Usage struct {
	Total  int64
	Tables int64 // one compaction may rewrite all of them before it frees any
	Files  int   // of the tables, each of which stays open and mapped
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
			u.Files++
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
