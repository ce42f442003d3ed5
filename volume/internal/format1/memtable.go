package format1

import (
	"cmp"
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"

	"github.com/dgraph-io/badger/v4"

	"github.com/catenastore/catena/internal/base/durable"
)

// memtableLog is the file behind a memtable. Badger numbers these in a row, flushes
// them in order, and removes each once it is flushed and no cursor holds it.
type memtableLog struct {
	number int
	path   string
	size   int64
}

// memtableLogs lists them, oldest first.
func memtableLogs(dir string) ([]memtableLog, error) {
	files, err := listFiles(dir)
	var logs []memtableLog
	for _, f := range files {
		name, isLog := strings.CutSuffix(f.Name(), ".mem")
		if number, err := strconv.Atoi(name); isLog && err == nil {
			logs = append(logs, memtableLog{number, filepath.Join(dir, f.Name()), f.Size()})
		}
	}
	slices.SortFunc(logs, func(a, b memtableLog) int { return cmp.Compare(a.number, b.number) })
	return logs, err
}

// replayingFile exists while a start flushes several logs. Badger drops an empty
// one ahead of its turn, so a gap in their numbers then proves nothing.
const replayingFile = "REPLAYING"

// recoverMemtables deals with the logs that a crash left, where Badger's own start would not do.
func recoverMemtables(settings badger.Options) error {
	marker := filepath.Join(settings.Dir, replayingFile)
	_, err := os.Stat(marker)
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		return err
	}
	replaying := err == nil
	if !replaying {
		if err := removeFlushedLogs(settings.Dir); err != nil {
			return err
		}
	}
	if err := removeEmptyLogs(settings.Dir); err != nil {
		return err
	}
	logs, err := memtableLogs(settings.Dir)
	if err != nil {
		return err
	}
	size := roomFor(logs, settings.MemTableSize)
	if len(logs) <= 1 && size == settings.MemTableSize && !replaying {
		return nil
	}
	if err := durable.Replace(marker, nil); err != nil {
		return err
	}
	db, err := badger.OpenManaged(settings.WithMemTableSize(size))
	if err != nil {
		return err
	}
	if err := db.Close(); err != nil {
		return err
	}
	return errors.Join(os.Remove(marker), durable.SyncDir(settings.Dir))
}

// removeFlushedLogs removes the logs before one that has gone, which only a cursor
// had kept. Replayed, they would bring back records whose deletion a compaction has since dropped.
func removeFlushedLogs(dir string) error {
	logs, err := memtableLogs(dir)
	if err != nil || len(logs) == 0 {
		return err
	}
	first := len(logs) - 1
	for first > 0 && logs[first-1].number+1 == logs[first].number && logs[first-1].size >= fileHeaderBytes {
		first--
	}
	for _, log := range logs[:first] {
		if err := os.Remove(log.path); err != nil {
			return err
		}
	}
	return durable.SyncDir(dir)
}

const fileHeaderBytes = 20 // of a .mem or .vlog file

// removeEmptyLogs removes files that a crash left without a header, on which Badger would fail.
func removeEmptyLogs(dir string) error {
	files, err := listFiles(dir)
	for _, f := range files {
		if ext := filepath.Ext(f.Name()); (ext == ".mem" || ext == ".vlog") && f.Size() < fileHeaderBytes {
			err = errors.Join(err, os.Remove(filepath.Join(dir, f.Name())))
		}
	}
	return err
}

// roomFor returns a memtable size that also fits the logs from another memory
// budget. Badger ends the process if one does not fit.
func roomFor(logs []memtableLog, present int64) int64 {
	size := present
	for _, log := range logs {
		if log.size != 2*present {
			size = max(size, 4*log.size) // an earlier start may have cut it to its entries
		}
	}
	return size
}
