package master

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"runtime/debug"
	"sync"

	"github.com/hashicorp/raft"
	raftboltdb "github.com/hashicorp/raft-boltdb/v2"
)

// The names in a master's folder, in the order in which they are made.
const (
	databaseName  = "raft.db"
	formatName    = "FORMAT"
	snapshotsName = "snapshots" // Raft chooses it
	tempSuffix    = ".tmp"      // and this, for a snapshot that is being written
)

// folder is a master's data on disk. The database's file lock covers all of it.
type folder struct {
	dir       string
	database  *raftboltdb.BoltStore
	entries   *entryStore
	snapshots *snapshotStore
	used      bool // Raft had state here when it was opened

	mu     sync.Mutex
	record record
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
	made, err := checkFormat(f.dir)
	if err != nil {
		return err
	}
	path := filepath.Join(f.dir, databaseName)
	if made {
		err = checkDatabase(path)
	} else if err = c.Settings.Validate(); err == nil {
		err = makeFolder(f.dir)
	}
	if err != nil {
		return err
	}
	if f.database, err = openDatabase(path); err != nil {
		return err
	}
	f.entries = &entryStore{LogStore: f.database, fail: func(err error) { fail(f.blame(err)) }}
	return f.load(c, made)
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
		if err := writeFormat(f.dir); err != nil {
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
	if f.used, err = raft.HasExistingState(f.entries, ballot{folder: f}, f.snapshots); err != nil {
		return err
	}
	return errors.Join(f.snapshots.tidy(), syncFolder(f.dir))
}

func (f *folder) blame(err error) error { return fmt.Errorf("folder %q: %w", f.dir, err) }

func (f *folder) close() error {
	if f.database == nil {
		return nil
	}
	return f.database.Close()
}

// makeFolder syncs each name that it makes, since a vote is only as durable as the path to it.
func makeFolder(path string) error {
	path = filepath.Clean(path)
	parent := filepath.Dir(path)
	if _, err := os.Stat(parent); errors.Is(err, fs.ErrNotExist) && parent != path {
		if err := makeFolder(parent); err != nil {
			return err
		}
	}
	if err := os.MkdirAll(path, 0o750); err != nil {
		return err
	}
	return syncFolder(parent)
}

func syncFolder(path string) error {
	dir, err := os.Open(path)
	if errors.Is(err, fs.ErrPermission) {
		return nil // a folder that we cannot list is not one that we made
	}
	if err != nil {
		return err
	}
	return errors.Join(dir.Sync(), dir.Close())
}
