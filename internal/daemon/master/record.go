package master

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"slices"

	"github.com/hashicorp/raft"
	raftboltdb "github.com/hashicorp/raft-boltdb/v2"

	"github.com/catenastore/catena/internal/transport/wire"
	"github.com/catenastore/catena/placement"
)

// recordKey holds the record in the database: a checksum, and then JSON.
var recordKey = []byte("catena")

// record says whose folder this is, and what it has promised. It is one value,
// so that no part of it can go missing unseen.
type record struct {
	ID         raft.ServerID       `json:"id"`              // empty until the folder is claimed
	Self       string              `json:"self,omitempty"`  // a master that has always been alone has no fixed address
	Moved      moves               `json:"moved,omitempty"` // until the log has the new addresses
	Floor      progress            `json:"floor"`
	Cluster    string              `json:"cluster,omitempty"`
	Settings   *placement.Settings `json:"settings,omitempty"` // the earliest that it knows of
	FirstFlags map[string]string   `json:"first_flags"`        // the cluster flags of its first good start

	Term     uint64 `json:"term"`
	VoteTerm uint64 `json:"vote_term"`
	Vote     string `json:"vote,omitempty"`     // the candidate's address
	Snapshot string `json:"snapshot,omitempty"` // the one after which the log may have been cut
}

func (f *folder) loadRecord() error {
	data, err := f.database.Get(recordKey)
	if errors.Is(err, raftboltdb.ErrKeyNotFound) {
		return nil
	}
	if err != nil {
		return err
	}
	if len(data) < checksumBytes || !bytes.Equal(data[:checksumBytes], checksum(data[checksumBytes:])) {
		return damagef("the master's record in %s fails its checksum", databaseName)
	}
	decoder := json.NewDecoder(bytes.NewReader(data[checksumBytes:]))
	decoder.DisallowUnknownFields()
	if err := decoder.Decode(&f.record); err != nil {
		return fmt.Errorf("its record is not of format %d (%w): use the release that wrote it, or a newer one", folderFormat.Current, err)
	}
	return nil
}

// fits checks that c describes the master whose record this is.
func (r record) fits(c Config) error {
	switch {
	case r.Self != "" && c.self() != "" && r.Self != c.self(): // a rebuild has no address
		return fmt.Errorf("it belongs to the master at %s, not %s: give each master its own folder or, if the masters have new addresses, run `catena masters move` on each",
			r.Self, c.self())
	case r.Settings != nil:
		fixed := slices.DeleteFunc(c.doubtful(r), func(name string) bool { return slices.Contains(liveFlags, name) })
		return c.agrees(fixed, *r.Settings, *r.Settings)
	}
	return c.Settings.Validate()
}

func (f *folder) read() record {
	f.mu.Lock()
	defer f.mu.Unlock()
	return f.record
}

// edit returns once the change is synced.
func (f *folder) edit(change func(*record)) error {
	f.editing.Lock()
	defer f.editing.Unlock()
	next := f.read()
	change(&next)
	data, err := json.Marshal(next)
	if err == nil {
		err = f.timer.time(func() error { return f.database.Set(recordKey, append(checksum(data), data...)) })
	}
	if err != nil {
		return fmt.Errorf("write the master's record: %w", err)
	}
	f.mu.Lock()
	defer f.mu.Unlock()
	f.record = next
	return nil
}

// claim makes an unused folder this master's. The informant is blank for a founder.
func (f *folder) claim(c Config, id raft.ServerID, informant finding, floor progress) error {
	return f.edit(func(r *record) {
		*r = record{ID: id, Floor: floor, Cluster: informant.reply.GetCluster()}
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
