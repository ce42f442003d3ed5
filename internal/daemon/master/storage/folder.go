package storage

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"log/slog"
	"os"
	"path/filepath"
	"time"

	"github.com/gofrs/flock"
	"github.com/hashicorp/raft"
	raftboltdb "github.com/hashicorp/raft-boltdb/v2"
	"golang.org/x/time/rate"

	"github.com/catenastore/catena/internal/base/wait"
)

// The names in a master's folder, beside its format file.
const (
	databaseName  = "raft.db"
	snapshotsName = "snapshots" // Raft chooses it
	tempSuffix    = ".tmp"      // and this, for a snapshot that is being written
)

const (
	spaceCheckEvery    = 250 * time.Millisecond
	presenceCheckEvery = time.Second
	complainEvery      = 10 * time.Second
)

// Folder is a master's data on disk, open and locked. It is safe for concurrent use.
type Folder struct {
	dir       string
	log       *slog.Logger
	lock      *flock.Flock // on the folder itself, since the database is replaced at each start
	disk      Disk
	database  *raftboltdb.BoltStore // records and entries write to it, always through disk
	records   *recordStore
	entries   *entryStore
	snapshots *snapshotStore
	used      bool
}

// Dir returns the folder's path.
func (f *Folder) Dir() string { return f.dir }

// Used reports whether Raft had state in the folder when it was opened.
func (f *Folder) Used() bool { return f.used }

// Record returns the record as it was last synced. The caller must not change its maps.
func (f *Folder) Record() Record { return f.records.read() }

// Edit changes the record, and returns once the change is synced.
func (f *Folder) Edit(change func(*Record)) error { return f.records.edit(change) }

// Log returns Raft's store for its entries.
func (f *Folder) Log() raft.LogStore { return f.entries }

// Votes returns Raft's store for its term and its vote.
func (f *Folder) Votes() raft.StableStore { return voteStore{f.records} }

// Snapshots returns Raft's store for its snapshots.
func (f *Folder) Snapshots() raft.SnapshotStore { return f.snapshots }

// Disk returns the state of the disk under the folder.
func (f *Folder) Disk() *Disk { return &f.disk }

// WaitWhenFull makes each later write that finds the disk full wait for space, instead of
// failing, until ctx ends. Call it before other goroutines use the folder.
func (f *Folder) WaitWhenFull(ctx context.Context) {
	complaints := rate.Sometimes{Interval: complainEvery}
	f.disk.awaitSpace = func() error {
		complaints.Do(func() {
			f.log.Error("the disk is full: this master waits until space is freed", "folder", f.dir)
		})
		wait.Sleep(ctx, spaceCheckEvery)
		return context.Cause(ctx)
	}
}

// WatchPresence returns an error when ctx ends, or once the database's file has been removed or
// replaced. Writes to such a file would still succeed, and a restart would find none of them.
func (f *Folder) WatchPresence(ctx context.Context) error {
	path := filepath.Join(f.dir, databaseName)
	opened, err := os.Stat(path)
	if err != nil {
		return f.wrap(err)
	}
	for wait.Sleep(ctx, presenceCheckEvery) {
		if now, err := os.Stat(path); errors.Is(err, fs.ErrNotExist) || (err == nil && !os.SameFile(opened, now)) {
			return f.wrap(fmt.Errorf("%s was removed or replaced while it was in use: put the folder back, or start again with an empty one and --peers", databaseName))
		}
	}
	return context.Cause(ctx)
}

// Close releases the folder. Raft must have stopped.
func (f *Folder) Close() (err error) {
	if f.database != nil {
		err = f.database.Close()
	}
	if f.lock != nil {
		err = errors.Join(err, f.lock.Close())
	}
	return err
}

func (f *Folder) wrap(err error) error { return fmt.Errorf("folder %q: %w", f.dir, err) }
