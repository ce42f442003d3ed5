package offline

import (
	"cmp"
	"errors"

	"github.com/hashicorp/raft"

	"github.com/catenastore/catena/internal/daemon/master/replicated"
	"github.com/catenastore/catena/internal/daemon/master/storage"
	"github.com/catenastore/catena/placement"
)

// termLeap puts a rebuilt master's term out of reach of the old masters' elections.
const termLeap = 1 << 32

// ErrUnproven means that a rebuild needs consent to a possible loss, and has changed nothing.
var ErrUnproven = errors.New("some volumes may lose acknowledged updates")

var errNoMap = errors.New("this master never held the map: rebuild from another master's folder")

// Rebuild makes the stopped master in dir the only one of its cluster, with a map
// whose chains come from the censuses. All servers and all other masters must be
// stopped. The Assessment is also valid with ErrUnproven.
func Rebuild(dir string, censuses []Census, acceptLoss bool) (_ Assessment, err error) {
	f, err := openStopped(dir)
	if err != nil {
		return Assessment{}, err
	}
	defer func() { err = errors.Join(err, f.Close()) }()
	if !f.Used() {
		return Assessment{}, errNoMap
	}

	record, old := f.Record(), replicated.NewMap()
	self := raft.Server{ID: raft.ServerID(record.ID), Address: raft.ServerAddress(cmp.Or(record.Self, storage.StandaloneID))}
	r := &rebuilder{Machine: newMachine(old), old: old, folder: f, censuses: censuses, acceptLoss: acceptLoss}
	_, transport := raft.NewInmemTransport(self.Address)
	err = raft.RecoverCluster(raftConfig(f), r, f.Log(), f.Votes(), f.Snapshots(), transport, raft.Configuration{Servers: []raft.Server{self}})
	return r.assessment, cmp.Or(r.Err(), r.refusal, err)
}

// rebuilder is the raft.FSM of a rebuild. Raft replays the log into it, asks it for a
// snapshot, and replaces the log with that. If it gives none, Raft writes nothing.
type rebuilder struct {
	*replicated.Machine
	old        *replicated.Map // what the log yields
	folder     *storage.Folder
	censuses   []Census
	acceptLoss bool

	assessment Assessment
	refusal    error // Raft would keep only its text
}

// Snapshot yields the rebuilt map in place of the old one.
func (r *rebuilder) Snapshot() (raft.FSMSnapshot, error) {
	m, err := r.newMap()
	if r.refusal = err; err != nil {
		return nil, err
	}
	// The fence comes first: after a crash, it does no harm without the snapshot.
	if err := r.fence(); err != nil {
		return nil, err
	}
	return replicated.SnapshotOf(m), nil
}

func (r *rebuilder) newMap() (m *placement.Map, err error) {
	if err := r.Err(); err != nil {
		return nil, err
	}
	if !r.old.Exists() {
		return nil, errNoMap
	}
	if m, r.assessment, err = rebuildMap(r.old.Clone(), r.censuses); err != nil {
		return nil, err
	}
	if len(r.assessment.Unproven)+len(r.assessment.Lost) > 0 && !r.acceptLoss {
		return nil, ErrUnproven
	}
	return m, new(placement.Map).Apply(m.Snapshot()) // a map that the master would refuse must not replace the log
}

// fence shuts out the old masters, should any of them start again.
func (r *rebuilder) fence() error {
	return r.folder.Edit(func(record *storage.Record) {
		record.Term += termLeap
		record.MinProgress = storage.Progress{Term: record.Term}
	})
}
