package chain

import (
	"slices"
	"time"

	"github.com/catenastore/catena/placement"
)

// shedPeriods is how many resend periods a full disk has to recover before more stale replicas go.
const shedPeriods = 20

// staleReplicas are those that are stored here, but whose chains have gone on without this server.
// One is kept while its chain is short, since a catch-up from it is cheaper than a copy of everything.
type staleReplicas struct {
	node    *Node
	volumes map[placement.VolumeID]bool

	shedding bool          // the disk is full
	shedAt   time.Duration // when more of them go
}

// discardIfReplaced frees the space of a stale replica once its chain has its full length without it.
func (s *staleReplicas) discardIfReplaced(c placement.Chain) {
	if s.volumes[c.Volume] && !c.Settling && len(c.Members) >= s.node.cluster.Settings.Replicas {
		s.discard(c.Volume, EventDiscarded)
	}
}

func (s *staleReplicas) discard(v placement.VolumeID, why Event) {
	delete(s.volumes, v)
	s.node.store.Write(Write{Kind: WriteClear, Volume: v})
	s.node.observe(v, why)
}

// tick frees space on a full disk. Such a disk gets no catch-up, and so would keep even the objects
// that users have deleted. Half of the stale replicas go at a time, the safest first.
func (s *staleReplicas) tick() {
	n := s.node
	switch {
	case !n.pressure.diskFull || !n.hasLease(): // with no lease, the map may be old
		s.shedding = false
	case !s.shedding:
		s.shedding, s.shedAt = true, n.now+n.periods(shedPeriods)
	case n.now >= s.shedAt:
		chains := s.servedByOthers()
		for _, c := range chains[:(len(chains)+1)/2] {
			s.discard(c.Volume, EventShed)
		}
		s.shedAt = n.now + n.periods(shedPeriods)
	}
}

// servedByOthers returns the chains of the stale replicas that the master will not ask for, the longest first.
func (s *staleReplicas) servedByOthers() (chains []placement.Chain) {
	cluster := &s.node.cluster
	up := func(id placement.ServerID) bool { return cluster.Server(id).State == placement.Up }
	for _, c := range cluster.Chains {
		if s.volumes[c.Volume] && !c.Settling && slices.ContainsFunc(c.Members, up) {
			chains = append(chains, c)
		}
	}
	slices.SortStableFunc(chains, func(a, b placement.Chain) int { return len(b.Members) - len(a.Members) })
	return chains
}
