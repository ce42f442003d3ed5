package sim

import (
	"errors"
	"time"

	"github.com/catenastore/catena/placement"
	"github.com/catenastore/catena/recovery"
)

const (
	planEvery    = 40 * time.Millisecond
	barrierEvery = 150 * time.Millisecond
	commitTime   = 20 * time.Millisecond
)

// leader stands in for internal/daemon/master during one term.
type leader struct {
	*process
	term      int
	planner   *recovery.Planner
	cluster   *placement.Map
	followers []*server // by ServerID
}

// replicate stands for one round of Raft. It calls commit a little later, unless a newer term has begun by then.
// Later still, if the leader is alive, it learns of the commit and calls committed.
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
	l.planner.MastersSpeak(l.world.mastersProtocol())
	if d, due := l.planner.Plan(l.now()); due {
		l.propose(d, func() {})
	}
}

func (l *leader) propose(d placement.Delta, then func()) {
	l.replicate(func() { l.world.raft.commit(d) }, func() {
		l.planner.Applied(d, l.now())
		if err := l.cluster.Apply(d); err != nil {
			l.world.fail(err)
		}
		for _, s := range l.followers {
			if s != nil {
				l.world.net.send(l.process, s.process, masterStream, func() { s.follow([]placement.Delta{d}, placement.Grant{}) })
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
		w.net.send(l.process, s.process, masterStream, func() { s.replaces = stale.Boot })
	}
	if errors.Is(err, recovery.ErrRefused) { // it exits, and is started again
		w.net.send(l.process, s.process, masterStream, func() {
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
		w.net.send(l.process, s.process, masterStream, func() { s.registered(id, snapshot) })
	})
}

// heartbeat answers a server with a grant, and with the changes to the map that it lacks.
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
	w.net.send(l.process, s.process, masterStream, func() { s.follow(deltas, grant) })
	if len(h.Reports) > 0 {
		l.plan()
	}
}
