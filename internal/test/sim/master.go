package sim

import (
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/catenastore/catena/placement"
	"github.com/catenastore/catena/recovery"
)

const (
	planEvery    = 40 * time.Millisecond
	barrierEvery = 150 * time.Millisecond
	commitTime   = 20 * time.Millisecond
)

// raft stands in for consensus: one log, in which only the latest term commits.
// A deposed leader is not told, and goes on acting on what it knew.
type raft struct {
	cluster placement.Map
	deltas  []placement.Delta // deltas[i].To == i+1
	term    int
	hosts   []host
	leaders []*leader // every master that thinks it leads
}

// leader stands in for internal/daemon/master.
type leader struct {
	*process
	term      int
	planner   *recovery.Planner
	cluster   *placement.Map
	followers []*server // by ServerID
}

func (w *world) startMasters() {
	w.raft.hosts = []host{w.newHost(), w.newHost(), w.newHost()}
	w.commit(placement.Delta{To: 1, Cluster: "sim", Settings: &w.settings})
	w.elect(0)
}

func (w *world) commit(d placement.Delta) {
	w.log(func() string { return describeDelta(d) })
	w.oracle.committing(d)
	if err := w.raft.cluster.Apply(d); err != nil {
		w.fail(fmt.Errorf("the planner made a bad change: %w", err))
	}
	w.raft.deltas = append(w.raft.deltas, d)
}

// elect deposes the leader now, and starts another after a delay.
func (w *world) elect(delay time.Duration) {
	w.raft.term++
	term := w.raft.term
	w.After(delay, func() {
		if term != w.raft.term {
			return
		}
		l := &leader{process: w.newProcess(w.raft.hosts[term%len(w.raft.hosts)]), term: term, cluster: w.raft.cluster.Clone()}
		l.planner = recovery.NewPlanner(l.cluster, w.timing, l.now())
		l.planner.Confirm(l.now())
		w.raft.leaders = append(w.raft.leaders, l)
		w.log(func() string { return fmt.Sprintf("term %d has a leader", term) })
		l.every(planEvery, l.plan)
		l.every(barrierEvery, func() { l.replicate(func() {}, func() {}) })
	})
}

func (w *world) stopMasters() {
	for _, l := range w.raft.leaders {
		l.retire()
	}
}

func (l *leader) retire() {
	l.dead = true
	l.world.raft.leaders = slices.DeleteFunc(slices.Clone(l.world.raft.leaders), func(other *leader) bool { return other == l })
}

// replicate commits an entry if the term lasts that long. The leader hears of it later still.
func (l *leader) replicate(commit, committed func()) {
	w, began := l.world, l.now()
	w.After(w.spread(commitTime), func() {
		if l.term != w.raft.term {
			return
		}
		commit()
		l.after(w.spread(commitTime), func() {
			l.planner.Confirm(began)
			committed()
		})
	})
}

func (l *leader) plan() {
	if d, due := l.planner.Plan(l.now()); due {
		l.propose(d, func() {})
	}
}

func (l *leader) propose(d placement.Delta, then func()) {
	l.replicate(func() { l.world.commit(d) }, func() {
		l.planner.Applied(d, l.now())
		if err := l.cluster.Apply(d); err != nil {
			l.world.fail(err)
		}
		for _, s := range l.followers {
			if s != nil {
				l.world.send(l.process, s.process, controlLane, func() { s.follow([]placement.Delta{d}, placement.Grant{}) })
			}
		}
		then()
		l.plan()
	})
}

func (l *leader) register(s *server, r recovery.Registration) {
	w := l.world
	d, err := l.planner.Register(r, l.now())
	if stale, ok := errors.AsType[*recovery.StaleError](err); ok {
		w.send(l.process, s.process, controlLane, func() { s.replaces = stale.Boot })
	}
	if errors.Is(err, recovery.ErrRefused) { // it exits, and is started again
		w.send(l.process, s.process, controlLane, func() {
			if s.node == nil {
				s.machine.crash()
				w.After(time.Second, s.machine.start)
			}
		})
	}
	if err != nil {
		return
	}
	l.propose(d, func() {
		id, snapshot := d.Servers[0].ID, l.cluster.Snapshot()
		w.send(l.process, s.process, controlLane, func() { s.registered(id, snapshot) })
	})
}

func (l *leader) heartbeat(s *server, h placement.Heartbeat) {
	w := l.world
	grant, err := l.planner.Heartbeat(h, l.now())
	if err != nil {
		return
	}
	switch {
	case l.term == w.raft.term:
	case grant.Length > 0:
		w.reached["lease granted by a deposed leader"]++
	default:
		w.reached["lease refused by a deposed leader"]++
	}
	for len(l.followers) <= int(h.Server) {
		l.followers = append(l.followers, nil)
	}
	l.followers[h.Server] = s
	deltas := w.raft.deltas[min(h.Applied, l.cluster.Version):l.cluster.Version]
	if len(deltas) > 1 && w.chance(0.5) {
		deltas = []placement.Delta{l.cluster.Snapshot()} // which skips epochs
	}
	w.send(l.process, s.process, controlLane, func() { s.follow(deltas, grant) })
	if len(h.Reports) > 0 {
		l.plan()
	}
}

// trueLeader returns the leader of the latest term, or nil.
func (w *world) trueLeader() *leader {
	for _, l := range w.raft.leaders {
		if l.term == w.raft.term {
			return l
		}
	}
	return nil
}

func (w *world) healthy() bool {
	l := w.trueLeader()
	return l != nil && l.planner.Status(l.now()).Healthy
}

func (w *world) problems() []string {
	l := w.trueLeader()
	if l == nil {
		return nil
	}
	return l.planner.Status(l.now()).Problems
}
