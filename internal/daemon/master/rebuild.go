package master

import (
	"cmp"
	"errors"
	"fmt"
	"log/slog"
	"os"
	"path/filepath"

	"github.com/hashicorp/raft"

	"github.com/catenastore/catena/placement"
)

// termLeap puts a rebuilt master's floor out of reach of the old masters' elections.
const termLeap = 1 << 32

// ErrUnproven means that a rebuild needs consent to a possible loss, and has changed nothing.
var ErrUnproven = errors.New("some volumes may lose acknowledged updates")

// Rebuild makes the stopped master in dir the only one of its cluster, with a
// map drawn from the censuses. All servers and all other masters must be stopped.
// The Outlook is also valid with ErrUnproven.
func Rebuild(dir string, censuses []Census, acceptLoss bool) (_ Outlook, err error) {
	m, err := openStopped(dir)
	if err != nil {
		return Outlook{}, err
	}
	f := m.folder
	defer func() { err = errors.Join(err, f.close()) }()
	if !f.used {
		return Outlook{}, errNoMap
	}

	record := f.read()
	alone := raft.Server{ID: record.ID, Address: raft.ServerAddress(cmp.Or(record.Self, loneID))}
	r := &rebuilder{machine: machine{atlas: newAtlas(), fail: func(error) {}}, folder: f, censuses: censuses, acceptLoss: acceptLoss}
	_, transport := raft.NewInmemTransport(alone.Address)
	err = raft.RecoverCluster(m.raftConfig(), r, f.entries, ballot{folder: f}, f.snapshots, transport, raft.Configuration{Servers: []raft.Server{alone}})
	return r.outlook, cmp.Or(r.broken, r.refusal, err)
}

// openStopped returns a master that has only its folder, which the caller must close.
func openStopped(dir string) (*master, error) {
	if _, err := os.Stat(filepath.Join(dir, formatName)); err != nil {
		return nil, fmt.Errorf("%q is not a master's folder: %w", dir, err)
	}
	c := Config{Dir: dir, Settings: placement.DefaultSettings(), Logger: slog.New(slog.DiscardHandler)}
	f, err := openFolder(c, func(error) {}) // Raft's calls return the same errors
	return &master{tuning: defaultTuning(), log: c.Logger, folder: f}, err
}

var errNoMap = errors.New("this master never held the map: rebuild from another master's folder")

// rebuilder is the raft.FSM of a rebuild. Raft replays the log into it, and
// writes nothing unless it then yields a snapshot.
type rebuilder struct {
	machine
	folder     *folder
	censuses   []Census
	acceptLoss bool

	outlook Outlook
	refusal error // Raft would keep only its text
}

func (r *rebuilder) Snapshot() (raft.FSMSnapshot, error) {
	m, err := r.redraw()
	if r.refusal = err; err != nil {
		return nil, err
	}
	// The fence comes first: after a crash, it does no harm without the snapshot.
	if err := r.fence(); err != nil {
		return nil, err
	}
	return snapshot(m.Snapshot()), nil
}

func (r *rebuilder) redraw() (m *placement.Map, err error) {
	if r.broken != nil {
		return nil, r.broken
	}
	if r.atlas.version() == 0 {
		return nil, errNoMap
	}
	if m, r.outlook, err = redraw(r.atlas.clone(), r.censuses); err != nil {
		return nil, err
	}
	if len(r.outlook.Doubtful)+len(r.outlook.Lost) > 0 && !r.acceptLoss {
		return nil, ErrUnproven
	}
	return m, new(placement.Map).Apply(m.Snapshot()) // a map that the master would refuse must not replace the log
}

// fence shuts out the old masters, should any of them start again.
func (r *rebuilder) fence() error {
	return r.folder.edit(func(r *record) {
		r.Term += termLeap
		r.Floor = progress{Term: r.Term}
	})
}
