package format1

import (
	"errors"
	"fmt"
	"io/fs"
	"log/slog"
	"math"
	"os"
	"path/filepath"
	"runtime/debug"
	"strings"
	"syscall"

	"github.com/dgraph-io/badger/v4"
	"github.com/dgraph-io/badger/v4/options"
	"github.com/dgraph-io/badger/v4/table"
	"github.com/dgraph-io/ristretto/v2/z"

	"github.com/catenastore/catena/chain"
	"github.com/catenastore/catena/internal/base/durable"
	"github.com/catenastore/catena/volume/internal/disk"
)

// openBadger opens the database with no compactions, which could drop records or panic out of reach.
func openBadger(dir string, log *slog.Logger) (db *badger.DB, err error) {
	if err := durable.MakeDir(dir, disk.DirMode); err != nil { // the first start may have ended before it got this far
		return nil, err
	}
	settings := badger.DefaultOptions(dir).
		WithLogger(logger{log}).
		WithMetricsEnabled(false).
		WithSyncWrites(true).
		WithDetectConflicts(false).
		WithMemTableSize(1 << 20).
		WithBaseTableSize(1 << 20).
		WithNumCompactors(0).
		WithNumLevelZeroTablesStall(math.MaxInt32).
		WithValueThreshold(16 << 10).
		WithValueLogFileSize(1 << 20).
		WithCompression(options.None).
		WithBlockCacheSize(0).
		WithChecksumVerificationMode(options.OnBlockRead)
	err = recoverAsDamage(func() (err error) {
		if err := probeTables(settings); err != nil {
			return err
		}
		if err := recoverMemtables(settings); err != nil {
			return err
		}
		db, err = badger.OpenManaged(settings)
		return err
	})
	if err == nil {
		return db, nil
	}
	// Sound files must not pass for damaged. Badger keeps only the text of a cause.
	for _, cause := range []error{
		fs.ErrPermission, syscall.EPERM, syscall.EROFS, syscall.EMFILE, syscall.ENFILE,
		syscall.ENOMEM, syscall.ENOSPC, syscall.EDQUOT, syscall.EWOULDBLOCK,
	} {
		if strings.Contains(err.Error(), cause.Error()) {
			return nil, fmt.Errorf("open Badger: %w", err)
		}
	}
	return nil, fmt.Errorf("open Badger: %w: %w", chain.ErrDamaged, err)
}

// probeTables opens each table here first. Badger opens them on goroutines of its own, where a panic would end the process.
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
	for id := range manifest.Tables {
		file, err := z.OpenMmapFile(table.NewFilename(id, settings.Dir), os.O_RDONLY, 0)
		if err == nil {
			err = recoverAsDamage(func() error {
				_, err := table.OpenTable(file, table.Options{BlockSize: 1, ChkMode: options.OnBlockRead})
				return err
			})
			err = errors.Join(err, z.Munmap(file.Data), file.Fd.Close())
		}
		if err != nil {
			return fmt.Errorf("table %d: %w", id, err)
		}
	}
	return nil
}

// recoverAsDamage turns a panic, or a fault in a mapped file, into an error.
func recoverAsDamage(f func() error) (err error) {
	defer debug.SetPanicOnFault(debug.SetPanicOnFault(true))
	defer func() {
		if p := recover(); p != nil {
			err = fmt.Errorf("%w: the database panicked: %.200q", chain.ErrDamaged, fmt.Sprint(p))
		}
	}()
	return f()
}

// walk visits the records of the checkpoint whose keys have a prefix. They are valid only during
// the visit. Reading at its timestamp hides a later checkpoint that was cut short.
func (f *Folder) walk(prefix []byte, visit func(key, record []byte) error) error {
	return recoverAsDamage(func() error {
		iterator := f.txn.NewIterator(badger.IteratorOptions{Prefix: prefix})
		defer iterator.Close()
		var record []byte
		for iterator.Rewind(); iterator.Valid(); iterator.Next() {
			record, _ = iterator.Item().ValueCopy(record) // one that cannot be read fails its checksum
			if err := visit(iterator.Item().Key(), record); err != nil {
				return err
			}
		}
		return nil
	})
}

// get returns nil for a record that is missing or cannot be read.
func (f *Folder) get(key []byte) (record []byte) {
	_ = recoverAsDamage(func() error {
		item, err := f.txn.Get(key)
		if err == nil {
			record, err = item.ValueCopy(nil)
		}
		return err
	})
	return record
}

// logger passes Badger's messages on.
type logger struct{ to *slog.Logger }

func (l logger) Errorf(format string, args ...any) {
	l.to.Warn("badger warns", "detail", fmt.Sprintf("%.300s", strings.TrimSpace(fmt.Sprintf(format, args...))))
}

func (l logger) Warningf(format string, args ...any) { l.Errorf(format, args...) }
func (logger) Infof(string, ...any)                  {}
func (logger) Debugf(string, ...any)                 {}
