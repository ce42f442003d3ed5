package sim

import (
	"fmt"
	"slices"
	"time"

	"github.com/catenastore/catena/chain"
	"github.com/catenastore/catena/placement"
)

const (
	// calmBefore lets the messages and the notices of an earlier fault pass.
	calmBefore = longestDelay + time.Second
	// serviceLimit is how long an intact chain may take for an update and a query, whatever happens to the others.
	serviceLimit = 2500 * time.Millisecond
	serviceEvery = 100 * time.Millisecond
)

// service checks during the faults that one volume serves for as long as nothing is wrong with its own chain.
type service struct {
	*world
	volume placement.VolumeID
	id     string // of an object in that volume that nobody else uses

	epoch  placement.Epoch
	began  time.Duration // the check under way; zero if there is none
	next   chain.Op
	asking *chain.Request
}

func (w *world) watchService() {
	for v := range placement.VolumeID(w.settings.Volumes) {
		(&service{world: w, volume: v, id: w.idIn(v, "service")}).watch()
	}
}

func (w *world) idIn(v placement.VolumeID, prefix string) string {
	for i := 0; ; i++ {
		if id := fmt.Sprint(prefix, i); placement.VolumeOf(id, w.settings.Volumes) == v {
			return id
		}
	}
}

func (s *service) watch() {
	if s.healing {
		return
	}
	s.After(serviceEvery, s.watch)
	c := s.raft.cluster.Chains[s.volume]
	switch {
	case c.Epoch != s.epoch || !s.intact(c):
		s.epoch, s.began, s.asking = c.Epoch, 0, nil
	case s.began != 0 && s.Now()-s.began > serviceLimit:
		s.fail(fmt.Errorf("service: nothing is wrong with %s, but it does not serve", describeChain(c)))
	case s.asking != nil:
	case s.began != 0:
		s.ask(c)
	case s.chance(0.1):
		s.began, s.next = s.Now(), chain.OpAppend // an append never counts as a small update, so it needs room in the budget
		s.ask(c)
	}
}

// ask goes straight to a member, so that no client's map or link is in the way.
func (s *service) ask(c placement.Chain) {
	q, member := &chain.Request{Op: s.next, ID: s.id}, c.Head()
	if q.Op == chain.OpGet {
		member = c.Tail()
	}
	s.asking = q
	s.byID[member].server.submit(*q, func(r chain.Reply, _ placement.Era) {
		if s.asking != q {
			return
		}
		switch s.asking = nil; {
		case r.Result.Status != chain.StatusOK:
		case q.Op == chain.OpAppend:
			s.next = chain.OpGet
		default:
			s.began = 0
			if slices.ContainsFunc(s.machines, func(m *machine) bool { return !s.well(m) }) {
				s.reached["intact chain served beside a fault"]++
			}
		}
	})
}

// intact reports whether a chain is settled and full-length, its members are up, know it and can reach each other,
// and all this has been so for a while.
func (s *service) intact(c placement.Chain) bool {
	if c.Settling || c.Joiner != 0 || len(c.Members) < s.raft.cluster.Settings.Replicas || s.Now() < wornOff(s.net.flakyUntil) {
		return false
	}
	for _, id := range c.Members {
		m := s.byID[id]
		if !s.well(m) || m.server.node.Server != id || m.disk.State(c.Volume).Phase != chain.PhaseWhole {
			return false
		}
		known := m.server.node.Map()
		if known.Chains[c.Volume].Epoch != c.Epoch || known.Chains[c.Volume].Settling || known.Settings.MinReplicas > len(c.Members) ||
			slices.ContainsFunc(c.Members, func(to placement.ServerID) bool { return s.net.troubled(m.host, s.byID[to].host) }) {
			return false
		}
	}
	return true
}

func (s *service) well(m *machine) bool {
	d := m.disk
	return !m.server.dead && m.server.node != nil && !m.server.paused() && s.Now() >= max(m.server.slowReadUntil, d.hungUntil, d.slowUntil, wornOff(d.fullUntil))
}

// wornOff returns when a fault that ends at the given time has no more effect. An end of zero means that there was no fault.
func wornOff(end time.Duration) time.Duration {
	if end == 0 {
		return 0
	}
	return end + calmBefore
}
