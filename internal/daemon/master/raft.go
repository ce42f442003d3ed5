package master

import (
	"cmp"
	"fmt"
	"time"

	"github.com/hashicorp/raft"

	"github.com/catenastore/catena/recovery"
)

const (
	// loneID names a master that began with no peers. Others are named by their address.
	loneID     = "master"
	cachedLogs = 256
	// commitTimeout is how late a follower, and so its watchers, may learn of a commit.
	commitTimeout = 30 * time.Millisecond
)

// tuning holds the paces that tests change.
type tuning struct {
	planner       recovery.Timing
	election      time.Duration // followers stand after once to twice this much silence
	announce      time.Duration // how long a new master is known before it may lead
	listen        time.Duration // how long a new lone master listens for a leader that misses it
	trial         time.Duration // and then for a candidate
	rollCall      time.Duration // how often a leader asks after the other masters
	snapshotEvery time.Duration // how often the log's length is checked
	snapshotAfter uint64        // entries; as many again are kept for slow followers
	beforeWrite   func() error  // may be nil
}

func defaultTuning() tuning {
	const election = 400 * time.Millisecond
	// An idle leader's barriers add about 400 entries a minute.
	return tuning{
		planner: recovery.DefaultTiming(), election: election, announce: 3 * watchPulse,
		listen: 3 * redialPause, trial: 4 * election, rollCall: time.Second, snapshotEvery: 10 * time.Second, snapshotAfter: 1024,
	}
}

func (m *master) raftConfig() *raft.Config {
	c := raft.DefaultConfig()
	c.LocalID, c.ShutdownOnRemove = m.folder.read().ID, false
	election := m.tuning.election
	c.HeartbeatTimeout, c.ElectionTimeout, c.LeaderLeaseTimeout = election+1, election+1, election // see standNow
	c.CommitTimeout = commitTimeout
	c.SnapshotInterval, c.SnapshotThreshold, c.TrailingLogs = m.tuning.snapshotEvery, m.tuning.snapshotAfter, m.tuning.snapshotAfter
	c.Logger = raftLogger(m.log)
	return c
}

// bootstrap writes the first entry of the log, the same on every master.
func (m *master) bootstrap() error {
	voters := []raft.Server{{ID: loneID, Address: loneID}}
	if group := m.config.group(); group != nil {
		voters = nil
		for _, address := range group {
			voters = append(voters, raft.Server{ID: raft.ServerID(address), Address: raft.ServerAddress(address)})
		}
	}
	// The library would store a term first, and a crash after that would leave
	// a folder that can neither found a cluster nor lead one. So the term goes
	// nowhere, and stays zero until the first election.
	err := raft.BootstrapCluster(m.raftConfig(), m.folder.entries, raft.NewInmemStore(), m.folder.snapshots, nil, raft.Configuration{Servers: voters})
	if err != nil {
		return fmt.Errorf("start the Raft log: %w", err)
	}
	return nil
}

func (m *master) startRaft(port *sharedPort) (*transport, error) {
	logs, err := raft.NewLogCache(cachedLogs, m.folder.entries)
	if err != nil {
		return nil, err
	}
	transport := newTransport(m, port)
	fsm := &machine{atlas: m.atlas, fail: m.fail}
	r, err := raft.NewRaft(m.raftConfig(), fsm, logs, ballot{m.folder, m.mayVote}, m.folder.snapshots, transport)
	if err != nil {
		_ = transport.Close()
		return nil, fmt.Errorf("read the Raft log in %q: %w", m.config.Dir, cmp.Or(fsm.broken, err))
	}
	m.raft.Store(r)
	if m.alone() {
		standNow(r)
	}
	return transport, nil
}

// standNow spares a master that has nobody to wait for its first timeout: Raft
// looks at its timer again whenever the timeout shrinks.
func standNow(r *raft.Raft) {
	c := r.ReloadableConfig()
	c.HeartbeatTimeout--
	_ = r.ReloadConfig(c) // the wait is all that a refusal would cost
}

// leader returns the address of the master that this one follows or is, or "".
// With a disk that hangs, Raft would name the same one for ever.
func (m *master) leader() string {
	r := m.raft.Load()
	if r == nil || m.folder.timer.stalled() {
		return ""
	}
	address, _ := r.LeaderWithID()
	return string(address)
}
