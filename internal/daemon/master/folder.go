package master

import (
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"runtime/debug"
	"sync"

	"github.com/gofrs/flock"
	"github.com/hashicorp/raft"
	raftboltdb "github.com/hashicorp/raft-boltdb/v2"

	"github.com/catenastore/catena/internal/base/durable"
)

// The names in a master's folder, in the order in which they are made.
const (
	databaseName  = "raft.db"
	formatName    = durable.FormatFile
	snapshotsName = "snapshots" // Raft chooses it
	tempSuffix    = ".tmp"      // and this, for a snapshot that is being written
)

// folder is a master's data on disk.
type folder struct {
	dir       string
	lock      *flock.Flock // on the folder itself, since the database is replaced at each start
	timer     diskTimer
	database  *raftboltdb.BoltStore
	entries   *entryStore
	snapshots *snapshotStore
	used      bool // Raft had state here when it was opened

	editing sync.Mutex // held across the write, which mu must not be
	mu      sync.Mutex
	record  record
}

// openFolder makes the folder if there is none, and reads all that Raft will
// rely on: Raft itself would skip some damage, and panic at the rest. Damage
// that shows only later goes to fail.
func openFolder(c Config, fail func(error)) (*folder, error) {
	f := &folder{dir: c.Dir}
	if err := f.open(c, fail); err != nil {
		return nil, errors.Join(f.blame(err), f.close())
	}
	return f, nil
}

func (f *folder) open(c Config, fail func(error)) (err error) {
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
	made := format != 0
	if !made {
		if err := c.Settings.Validate(); err != nil {
			return err
		}
		if err := durable.MakeDir(f.dir, 0o750); err != nil {
			return err
		}
		if err := durable.SyncParent(f.dir); err != nil { // the operator may have made it, and a vote is only as durable as its path
			return err
		}
	}
	if err := f.takeLock(); err != nil {
		return err
	}
	path := filepath.Join(f.dir, databaseName)
	fresh := path
	if made { // the old file stays as it is until the copy has passed every check
		fresh += tempSuffix
		defer os.Remove(fresh) //nolint:errcheck // it has been renamed, or the next start removes it
		if err := copyDatabase(path, fresh); err != nil {
			return err
		}
	}
	if f.database, err = openDatabase(fresh); err != nil {
		return err
	}
	f.entries = &entryStore{LogStore: timedLog{f.database, &f.timer}, fail: func(err error) { fail(f.blame(err)) }}
	if err := f.load(c, made); err != nil {
		return err
	}
	if err := os.Rename(fresh, path); err != nil {
		return err
	}
	return errors.Join(durable.SyncDir(f.dir), f.snapshots.tidy())
}

func (f *folder) takeLock() error {
	f.lock = flock.New(f.dir, flock.SetFlag(os.O_RDONLY))
	ctx, cancel := context.WithTimeout(context.Background(), lockPatience)
	defer cancel()
	_, err := f.lock.TryLockContext(ctx, lockPatience/10)
	if errors.Is(err, context.DeadlineExceeded) {
		return errInUse
	}
	return err
}

func (f *folder) load(c Config, made bool) error {
	if err := f.loadRecord(); err != nil {
		return err
	}
	last, err := f.entries.LastIndex()
	switch claimed := f.record.ID != ""; {
	case err != nil:
		return err
	case !made && (claimed || last > 0):
		return damagef("%s is missing", formatName)
	case !claimed && last > 0:
		return damagef("%s has lost the master's record", databaseName)
	case !made:
		if err := f.entries.markEnd(0); err != nil {
			return err
		}
		// The database's name is durable first, so a folder that has a format and no database has lost it.
		if err := durable.SyncDir(f.dir); err != nil {
			return err
		}
		if err := folderFormat.Write(f.dir); err != nil {
			return err
		}
	}
	if err := f.record.fits(c); err != nil {
		return err
	}
	if f.snapshots, err = openSnapshots(f, c.Logger, f.entries.fail); err != nil {
		return err
	}
	covered, err := f.snapshots.verify()
	if err != nil {
		return err
	}
	if err := f.entries.verify(covered); err != nil {
		return err
	}
	f.used, err = raft.HasExistingState(f.entries, ballot{folder: f}, f.snapshots)
	return err
}

func (f *folder) blame(err error) error { return fmt.Errorf("folder %q: %w", f.dir, err) }

func (f *folder) close() (err error) {
	if f.database != nil {
		err = f.database.Close()
	}
	if f.lock != nil {
		err = errors.Join(err, f.lock.Close())
	}
	return err
}
