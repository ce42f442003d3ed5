package storage

import (
	"bytes"
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"sync"

	raftboltdb "github.com/hashicorp/raft-boltdb/v2"

	"github.com/catenastore/catena/placement"
)

// recordKey holds the record in the database: a checksum, and then JSON.
var recordKey = []byte("catena")

// StandaloneID is the Raft ID of a master that began with no peers. Every other
// master's ID is the address with which it first joined.
const StandaloneID = "master"

// Record says whose folder this is, and what it has promised. It is stored as
// one value, so that no part of it can go missing unseen.
type Record struct {
	ID    string            `json:"id"`              // its Raft ID; empty until the folder is claimed
	Self  string            `json:"self,omitempty"`  // its address; empty if it has always been alone
	Moved map[string]string `json:"moved,omitempty"` // masters' new addresses by their IDs, until the log has them

	// MinProgress stands in for promises that the master may have forgotten. An empty
	// folder may replace one that had voted and had acknowledged entries. Whoever relied
	// on those has come at least as far, so this is set to the furthest progress among
	// all the peers. A master that never acts below it breaks no earlier promise.
	MinProgress Progress `json:"floor"`

	Cluster    string              `json:"cluster,omitempty"`
	Settings   *placement.Settings `json:"settings,omitempty"` // the earliest that it knows of
	FirstFlags map[string]string   `json:"first_flags"`        // the cluster flags of its first good start

	Term     uint64 `json:"term"`
	VoteTerm uint64 `json:"vote_term"`
	Vote     string `json:"vote,omitempty"`     // the candidate's address
	Snapshot string `json:"snapshot,omitempty"` // the one after which the log may have been cut
}

func (r Record) claimed() bool { return r.ID != "" }

// AlwaysAlone reports whether the master has never had a peer. Such a master is tied to no address.
func (r Record) AlwaysAlone() bool { return r.Self == "" }

// Progress is how far Raft has come on a master: its term, and the last entry of its log.
type Progress struct {
	Term     uint64 `json:"term"`
	LogTerm  uint64 `json:"log_term"`
	LogIndex uint64 `json:"log_index"`
}

// LogAhead reports whether p's log is more up to date than one that ends at the given term and index.
func (p Progress) LogAhead(term, index uint64) bool {
	return cmp.Or(cmp.Compare(p.LogTerm, term), cmp.Compare(p.LogIndex, index)) > 0
}

// Furthest returns the later of the two terms, with the more up to date of the two logs.
func (p Progress) Furthest(q Progress) Progress {
	p.Term = max(p.Term, q.Term)
	if q.LogAhead(p.LogTerm, p.LogIndex) {
		p.LogTerm, p.LogIndex = q.LogTerm, q.LogIndex
	}
	return p
}

// recordStore keeps the Record. It is safe for concurrent use.
type recordStore struct {
	database *raftboltdb.BoltStore
	disk     *Disk

	editing sync.Mutex // held across the write, so that edits go one at a time

	mu     sync.Mutex // never held across a write, so that a disk that hangs holds up no reader
	record Record     // as it was last synced
}

func (s *recordStore) load() error {
	data, err := s.database.Get(recordKey)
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
	if err := decoder.Decode(&s.record); err != nil {
		return fmt.Errorf("its record is not of format %d (%w): use the release that wrote it, or a newer one", folderFormat.Current, err)
	}
	return nil
}

func (s *recordStore) read() Record {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.record
}

// edit returns once the change is synced.
func (s *recordStore) edit(change func(*Record)) error {
	s.editing.Lock()
	defer s.editing.Unlock()
	next := s.read()
	change(&next)
	data, err := json.Marshal(next)
	if err == nil {
		err = s.disk.write(func() error { return s.database.Set(recordKey, append(checksum(data), data...)) })
	}
	if err != nil {
		return fmt.Errorf("write the master's record: %w", err)
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	s.record = next
	return nil
}
