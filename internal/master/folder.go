package master

import (
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/hashicorp/raft"
	raftboltdb "github.com/hashicorp/raft-boltdb/v2"
	"go.etcd.io/bbolt"

	"github.com/catenastore/catena/internal/wire"
	"github.com/catenastore/catena/placement"
)

const (
	folderFormat  = 2
	databaseName  = "raft.db"
	keptSnapshots = 2
	// lockPatience lets a process that was just killed finish dying.
	lockPatience = 300 * time.Millisecond
)

// recordKey holds the record, beside Raft's own term and vote.
var recordKey = []byte("catena")

// record says whose folder this is.
type record struct {
	Format     int                 `json:"format"`
	ID         raft.ServerID       `json:"id"`
	Self       string              `json:"self,omitempty"` // a master that has always been alone has no fixed address
	Floor      progress            `json:"floor"`
	Cluster    string              `json:"cluster,omitempty"`
	Settings   *placement.Settings `json:"settings,omitempty"` // the earliest that it knows of
	FirstFlags map[string]string   `json:"first_flags"`        // the cluster flags of its first good start
}

// folder is a master's data on disk. The database's file lock covers all of it.
type folder struct {
	store     *raftboltdb.BoltStore
	snapshots *raft.FileSnapshotStore
	used      bool // Raft had state here when it was opened

	mu     sync.Mutex
	record record
}

func openFolder(c Config) (*folder, error) {
	path := filepath.Join(c.Dir, databaseName)
	if _, err := os.Stat(path); errors.Is(err, fs.ErrNotExist) {
		if err := c.Settings.Validate(); err != nil {
			return nil, err
		}
	}
	if err := os.MkdirAll(c.Dir, 0o750); err != nil {
		return nil, fmt.Errorf("make the data folder: %w", err)
	}
	store, err := raftboltdb.New(raftboltdb.Options{Path: path, BoltOptions: &bbolt.Options{Timeout: lockPatience}})
	if errors.Is(err, bbolt.ErrTimeout) {
		return nil, fmt.Errorf("folder %q is in use by another master: stop that one, or choose another --dir", c.Dir)
	}
	if err != nil {
		return nil, fmt.Errorf("open %q: %w", path, err)
	}
	f := &folder{store: store}
	if err := f.load(c); err != nil {
		return nil, errors.Join(fmt.Errorf("folder %q: %w", c.Dir, err), f.close())
	}
	return f, nil
}

func (f *folder) load(c Config) error {
	data, err := f.store.Get(recordKey)
	switch {
	case errors.Is(err, raftboltdb.ErrKeyNotFound):
		err = c.Settings.Validate()
	case err == nil:
		err = f.record.load(data, c)
	}
	if err != nil {
		return err
	}
	if f.snapshots, err = raft.NewFileSnapshotStoreWithLogger(c.Dir, keptSnapshots, raftLogger(c.Logger)); err != nil {
		return err
	}
	if f.used, err = raft.HasExistingState(f.store, f.store, f.snapshots); err != nil {
		return err
	}
	// A vote is only as durable as the names of the file and the folder that hold it.
	return errors.Join(syncFolder(c.Dir), syncFolder(filepath.Dir(filepath.Clean(c.Dir))))
}

// load decodes a record, and checks that c describes the same master.
func (r *record) load(data []byte, c Config) error {
	if err := json.Unmarshal(data, r); err != nil {
		return fmt.Errorf("its record is damaged: %w", err)
	}
	switch {
	case r.Format != folderFormat:
		return fmt.Errorf("it has format %d, and this release reads format %d: use the release that wrote it", r.Format, folderFormat)
	case r.Self != "" && c.self() != "" && r.Self != c.self(): // a rebuild has no address
		return fmt.Errorf("it belongs to the master at %s, not %s: give each master its own folder", r.Self, c.self())
	case r.Settings != nil:
		fixed := slices.DeleteFunc(c.doubtful(*r), func(name string) bool { return slices.Contains(liveFlags, name) })
		return c.agrees(fixed, *r.Settings, *r.Settings)
	}
	return c.Settings.Validate()
}

func describeGroup(group []string) string {
	if len(group) == 0 {
		return "a lone master"
	}
	return fmt.Sprintf("the masters %.600q", strings.Join(group, ","))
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

// claim makes the folder this master's. The informant is blank for a founder.
func (f *folder) claim(c Config, id raft.ServerID, informant finding, floor progress) error {
	return f.edit(func(r *record) {
		*r = record{Format: folderFormat, ID: id, Floor: floor, Cluster: informant.reply.GetCluster()}
		if c.group() != nil {
			r.Self = c.self()
		}
		if founding := informant.reply.GetSettings(); founding != nil {
			r.Settings = new(wire.ToSettings(founding))
		}
	})
}

func (f *folder) keepCharter(cluster string, s placement.Settings) error {
	return f.edit(func(r *record) {
		if r.Cluster = cluster; r.Settings == nil {
			r.Settings = &s
		}
	})
}

func (f *folder) edit(change func(*record)) error {
	f.mu.Lock()
	defer f.mu.Unlock()
	change(&f.record)
	data, err := json.Marshal(f.record)
	if err == nil {
		err = f.store.Set(recordKey, data)
	}
	if err != nil {
		return fmt.Errorf("write the master's record: %w", err)
	}
	return nil
}

func (f *folder) read() record {
	f.mu.Lock()
	defer f.mu.Unlock()
	return f.record
}

func (f *folder) close() error { return f.store.Close() }
