package storage

import (
	"cmp"
	"context"
	"errors"
	"log/slog"
	"os"
	"path/filepath"
	"runtime/debug"

	"github.com/gofrs/flock"
	"github.com/hashicorp/raft"

	"github.com/catenastore/catena/internal/base/durable"
)

// Options say which folder to open, and for whom. All but Dir may be nil.
type Options struct {
	Dir    string
	Logger *slog.Logger
	// Accept refuses a folder that does not suit the caller, by its record.
	// It is asked about the zero Record before a new folder is made.
	Accept func(Record) error
	// Fail is told of damage that shows after Open has returned, which Raft might only log.
	Fail func(error)
	// BeforeWrite lets tests slow or fill the disk of the open folder.
	BeforeWrite func() error
}

// Open locks a folder, and makes it if there is none. It reads all that Raft will
// rely on, because Raft itself would skip some damage and panic at the rest.
func Open(o Options) (*Folder, error) {
	if o.Accept == nil {
		o.Accept = func(Record) error { return nil }
	}
	if o.Fail == nil {
		o.Fail = func(error) {}
	}
	f := &Folder{dir: o.Dir, log: cmp.Or(o.Logger, slog.New(slog.DiscardHandler))}
	if err := f.open(o); err != nil {
		return nil, errors.Join(f.wrap(err), f.Close())
	}
	f.disk.beforeWrite = o.BeforeWrite
	return f, nil
}

func (f *Folder) open(o Options) (err error) {
	// bbolt trusts its pages, and reads them through a memory map.
	defer debug.SetPanicOnFault(debug.SetPanicOnFault(true))
	defer func() {
		if cause := recover(); cause != nil {
			err = damagef("%s is unreadable: %v", databaseName, cause)
		}
	}()
	format, err := folderFormat.Check(f.dir)
	if err != nil {
		return err
	}
	isNew := format == 0
	if isNew {
		if err := o.Accept(Record{}); err != nil {
			return err
		}
		if err := makeDir(f.dir); err != nil {
			return err
		}
	}
	if err := f.takeLock(); err != nil {
		return err
	}
	path := filepath.Join(f.dir, databaseName)
	fresh := path
	if !isNew { // the old file stays as it is until the copy has passed every check
		fresh += tempSuffix
		defer os.Remove(fresh) //nolint:errcheck // it has been renamed, or the next start removes it
		if err := copyDatabase(path, fresh); err != nil {
			return err
		}
	}
	if err := f.openStores(fresh, func(err error) { o.Fail(f.wrap(err)) }); err != nil {
		return err
	}
	if isNew {
		if err := f.initialise(); err != nil {
			return err
		}
	}
	if err := f.verify(o.Accept); err != nil {
		return err
	}
	if err := os.Rename(fresh, path); err != nil {
		return err
	}
	return errors.Join(durable.SyncDir(f.dir), f.snapshots.tidy())
}

func makeDir(dir string) error {
	if err := durable.MakeDir(dir, 0o750); err != nil {
		return err
	}
	return durable.SyncParent(dir) // the operator may have made it, and a vote is only as durable as its path
}

func (f *Folder) takeLock() error {
	f.lock = flock.New(f.dir, flock.SetFlag(os.O_RDONLY))
	ctx, cancel := context.WithTimeout(context.Background(), lockTimeout)
	defer cancel()
	_, err := f.lock.TryLockContext(ctx, lockTimeout/10)
	if errors.Is(err, context.DeadlineExceeded) {
		return errInUse
	}
	return err
}

// openStores opens the database at path, and the two stores that live in it.
func (f *Folder) openStores(path string, fail func(error)) (err error) {
	if f.database, err = openDatabase(path); err != nil {
		return err
	}
	f.entries = &entryStore{LogStore: timedLog{f.database, &f.disk}, fail: fail}
	f.records = &recordStore{database: f.database, disk: &f.disk}
	return f.records.load()
}

// initialise finishes the making of a folder. A crash may have left an empty database in it.
func (f *Folder) initialise() error {
	last, err := f.entries.LastIndex()
	if err != nil {
		return err
	}
	if f.Record().claimed() || last > 0 {
		return damagef("%s is missing", durable.FormatFile)
	}
	if err := f.entries.markEnd(0); err != nil {
		return err
	}
	// The database's name is durable first, so a folder that has a format and no database has lost it.
	if err := durable.SyncDir(f.dir); err != nil {
		return err
	}
	return folderFormat.Write(f.dir)
}

// verify checks the record, the newest snapshot and the log, each alone and against the others.
// The snapshots are opened only once the record is accepted, since that makes their folder.
func (f *Folder) verify(accept func(Record) error) error {
	last, err := f.entries.LastIndex()
	if err != nil {
		return err
	}
	if !f.Record().claimed() && last > 0 {
		return damagef("%s has lost the master's record", databaseName)
	}
	if err := accept(f.Record()); err != nil {
		return err
	}
	if f.snapshots, err = openSnapshots(f.dir, f.records, f.log, f.entries.fail); err != nil {
		return err
	}
	covered, err := f.snapshots.verify()
	if err != nil {
		return err
	}
	if err := f.entries.verify(covered); err != nil {
		return err
	}
	f.used, err = raft.HasExistingState(f.entries, f.Votes(), f.snapshots)
	return err
}
