package kv

import (
	"errors"
	"fmt"
	"io/fs"
	"log/slog"
	"math"
	"os"
	"path/filepath"
	"runtime"
	"runtime/debug"
	"strings"
	"sync"

	"github.com/dgraph-io/badger/v4"
	"github.com/dgraph-io/badger/v4/options"
	"github.com/dgraph-io/badger/v4/table"
	"github.com/dgraph-io/ristretto/v2/z"
	"golang.org/x/sync/errgroup"

	"github.com/catenastore/catena/chain"
	"github.com/catenastore/catena/volume/internal/disk"
)

// ErrClosed is returned by reads after Close.
var ErrClosed = errors.New("the store is closed")

// Options sizes a database.
type Options struct {
	Dir           string
	MemtableBytes int64 // 1 MiB or more
	RecordBytes   int64 // no record is larger, so Badger's value log stays empty
	Logger        *slog.Logger
}

// DB is an open database.
type DB struct {
	opts   Options
	badger *badger.DB

	life   sync.RWMutex // readers hold it, since Close unmaps the files
	closed bool

	writing sync.Mutex // held across a commit
	failure error

	advised sync.Once // of a block that makes Badger panic
}

const levelZeroTables = 4

// Open opens or creates a database.
func Open(opts Options) (*DB, error) {
	if err := disk.MakeDir(opts.Dir); err != nil {
		return nil, err
	}
	db := &DB{opts: opts}
	settings := db.settings()
	err := survive(func() (err error) {
		if err := probeTables(settings); err != nil {
			return err
		}
		if err := recoverMemtables(settings); err != nil {
			return err
		}
		db.badger, err = badger.OpenManaged(settings)
		return err
	})
	return db, err
}

func (db *DB) settings() badger.Options {
	memtable := db.opts.MemtableBytes
	settings := badger.DefaultOptions(db.opts.Dir)
	settings.TableSizeMultiplier = 1 // a compaction builds a dozen tables at once, each in twice its size of heap
	return settings.
		WithLogger(&logger{to: db.opts.Logger}).
		WithMetricsEnabled(false).
		WithSyncWrites(true).
		WithDetectConflicts(false).
		WithMemTableSize(memtable).
		WithNumMemtables(1).
		WithNumCompactors(2).
		WithNumLevelZeroTables(levelZeroTables).
		WithNumLevelZeroTablesStall(2 * levelZeroTables).
		// Flushes and compactions share eight buffers of twice this, which never shrink once a flush has grown them.
		WithBaseTableSize(memtable / 2).
		WithBaseLevelSize(levelZeroTables * memtable).
		WithValueThreshold(db.opts.RecordBytes + 1).
		WithValueLogFileSize(1 << 20).
		// Uncompressed tables are read straight from the page cache, with no cache on the heap.
		WithCompression(options.None).
		WithBlockCacheSize(0).
		// Unchecked, a bad block could be parsed by a compaction, where no panic can be caught.
		WithChecksumVerificationMode(options.OnBlockRead)
}

// probeTables reads each table here first. Badger opens and compacts them on goroutines
// of its own, where a damaged index or block would end the process after every start.
func probeTables(settings badger.Options) error {
	f, err := os.Open(filepath.Join(settings.Dir, badger.ManifestFilename))
	if errors.Is(err, fs.ErrNotExist) {
		return nil
	} else if err != nil {
		return err
	}
	manifest, _, err := badger.ReplayManifestFile(f, 0, settings)
	if err := errors.Join(err, f.Close()); err != nil {
		return err
	}
	var group errgroup.Group
	group.SetLimit(runtime.GOMAXPROCS(0))
	for id := range manifest.Tables {
		group.Go(func() error {
			if err := probeTable(table.NewFilename(id, settings.Dir)); err != nil {
				return fmt.Errorf("table %d: %w", id, err)
			}
			return nil
		})
	}
	return group.Wait()
}

func probeTable(path string) error {
	file, err := z.OpenMmapFile(path, os.O_RDONLY, 0)
	if err != nil {
		return err
	}
	err = survive(func() error {
		t, err := table.OpenTable(file, table.Options{BlockSize: 1, ChkMode: options.OnBlockRead})
		if err != nil {
			return err
		}
		// A block that only fails its checksum is left to the reads, and would end a plain walk.
		blocks := t.NewIterator(table.NOCACHE)
		for _, first := range t.KeySplits(math.MaxInt, nil) {
			blocks.Seek([]byte(first))
		}
		return blocks.Close()
	})
	return errors.Join(err, z.Munmap(file.Data), file.Fd.Close())
}

// survive turns a panic, or a fault in a mapped file, into an error.
func survive(f func() error) (err error) {
	defer debug.SetPanicOnFault(debug.SetPanicOnFault(true))
	defer func() {
		if p := recover(); p != nil {
			err = fmt.Errorf("%w: %w: %.200q", chain.ErrDamaged, ErrPanicked, fmt.Sprint(p))
		}
	}()
	return f()
}

// ErrPanicked marks damage that Badger cannot step over.
var ErrPanicked = errors.New("the database panicked")

// Close waits for reads and closes the database. No other call may be in progress.
func (db *DB) Close() error {
	db.life.Lock()
	defer db.life.Unlock()
	db.closed = true
	return db.badger.Close()
}

// logger passes Badger's messages on.
type logger struct{ to *slog.Logger }

func (l *logger) Errorf(format string, args ...any) {
	text := strings.TrimSpace(fmt.Sprintf(format, args...))
	l.to.Error("badger failed", "detail", fmt.Sprintf("%.300s", text))
}

func (l *logger) Warningf(format string, args ...any) {
	l.to.Warn("badger warns", "detail", fmt.Sprintf("%.300s", strings.TrimSpace(fmt.Sprintf(format, args...))))
}

func (*logger) Infof(string, ...any)  {}
func (*logger) Debugf(string, ...any) {}
