package sim

import (
	"fmt"
	"time"

	"github.com/catenastore/catena/placement"
	"github.com/catenastore/catena/recovery"
)

const (
	mostAdded    = 3 // servers, in one run
	leaveTimeout = 2 * time.Second
)

// operatorActions are what an operator does to a cluster. They strike at random, like faults.
var operatorActions = []fault{
	{"drain", func(w *world, m *machine, length time.Duration) bool {
		id := m.id()
		if !w.raft.request(draining(id, true)) {
			return false
		}
		w.raft.repeat(length, draining(id, false), func() bool { s := w.raft.cluster.Server(id); return !s.Draining || s.Removed })
		return true
	}},
	{"new server", func(w *world, _ *machine, _ time.Duration) bool {
		return len(w.machines) < w.servers+mostAdded && w.addMachine() != nil
	}},
	{"graceful stop", func(w *world, m *machine, length time.Duration) bool {
		for _, other := range w.machines {
			if other == m || w.chance(0.2) {
				other.stop(func() { w.After(length/2, other.start) })
			}
		}
		return true
	}},
	// The planner must refuse for as long as any volume needs the server.
	{"removal", func(w *world, m *machine, length time.Duration) bool {
		id, end := m.id(), w.Now()+length
		if w.chance(0.5) {
			m.crash()
			w.After(length, m.start)
		} else if w.raft.request(draining(id, true)) {
			w.raft.repeat(length, draining(id, false), func() bool { s := w.raft.cluster.Server(id); return !s.Draining || s.Removed })
		}
		w.raft.repeat(0, removal(id), func() bool { return w.Now() > end-commitTime })
		return true
	}},
	{"new chain length", func(w *world, _ *machine, _ time.Duration) bool {
		replicas := 1 + w.random.IntN(4)
		return w.raft.request(setting(func(s *placement.Settings) { s.Replicas = replicas }))
	}},
	{"new recovery rate", func(w *world, _ *machine, _ time.Duration) bool {
		rate := pick[int64](w.random, 0, 500, 5000)
		return w.raft.request(setting(func(s *placement.Settings) { s.RecoveryRate = rate }))
	}},
	{"maintenance", func(w *world, _ *machine, length time.Duration) bool {
		if !w.raft.request(maintenance(true)) {
			return false
		}
		w.raft.repeat(length, maintenance(false), func() bool { return !w.raft.cluster.Settings.Maintenance })
		return true
	}},
}

// request is an operator's call on a planner.
type request func(p *recovery.Planner, now time.Duration) (placement.Delta, error)

func draining(id placement.ServerID, on bool) request {
	return func(p *recovery.Planner, now time.Duration) (placement.Delta, error) { return p.Drain(id, on, now) }
}

func removal(id placement.ServerID) request {
	return func(p *recovery.Planner, now time.Duration) (placement.Delta, error) { return p.Remove(id, now) }
}

func setting(edit func(*placement.Settings)) request {
	return func(p *recovery.Planner, now time.Duration) (placement.Delta, error) { return p.Configure(edit, now) }
}

func maintenance(on bool) request { return setting(func(s *placement.Settings) { s.Maintenance = on }) }

// addMachine starts a server on a new machine. The machines take the zones in turn.
func (w *world) addMachine() *machine {
	m := &machine{world: w, host: w.net.newHost(), disk: newDisk(w.random.Uint64() | 1)}
	if w.zones > 0 {
		m.zone = fmt.Sprint("zone", len(w.machines)%w.zones)
	}
	w.machines = append(w.machines, m)
	m.start()
	return m
}

// id returns the server that the map has for the machine's folder, or zero.
func (m *machine) id() placement.ServerID {
	for _, s := range m.raft.cluster.Servers {
		if s.Token == m.disk.token {
			return s.ID
		}
	}
	return 0
}

// stop ends a server as SIGTERM does.
func (m *machine) stop(then func()) {
	s := m.server
	exit := func() {
		if !s.dead {
			m.crash()
			then()
		}
	}
	if s.node == nil || len(m.raft.leaders) == 0 {
		exit()
		return
	}
	m.After(leaveTimeout, exit)
	for _, l := range m.raft.leaders {
		var ask func()
		ask = func() {
			if released, err := l.planner.Leave(s.node.Server, s.boot, l.now()); released {
				m.reached["roles handed back"]++
				m.net.send(l.process, s.process, masterStream, exit)
			} else if err == nil && !s.dead {
				l.after(planEvery, ask)
			}
		}
		m.net.send(s.process, l.process, masterStream, ask)
	}
}

// replaceRemoved gives the machine of a removed server an empty disk, once its old folder has had time to be refused.
func (w *world) replaceRemoved(s placement.Server) {
	w.reached["server removed"]++
	w.After(w.upTo(time.Second), func() {
		if m := w.byID[s.ID]; m.disk.token == s.Token {
			m.crash()
			w.oracle.noteTampering(s.ID, nil)
			m.disk, m.backups = newDisk(w.random.Uint64()|1), nil
			m.start()
		}
	})
}
