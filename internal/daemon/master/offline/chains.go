package offline

import (
	"cmp"
	"fmt"
	"maps"
	"slices"

	"github.com/catenastore/catena/placement"
)

// A rebuilt map's numbers leap past any that the lost masters may have given out.
const (
	versionLeap = 1 << 32
	eraLeap     = 1 << 20 // two years
	epochLeap   = 1 << 10 // small, since an origin has only 24 bits
	// noAddress is the address of a server that the old map lacked, until it registers.
	noAddress = "0.0.0.0:0"
)

// Assessment says which volumes a rebuild may harm. All others are proven to lose nothing.
type Assessment struct {
	Volumes int
	// Unproven volumes lose nothing if every server's folder was counted, but
	// nothing proves that it was.
	Unproven []placement.VolumeID
	// Lost volumes have no current replica in the census.
	Lost []placement.VolumeID
	// Missing names the servers of the old map that have no census.
	Missing []string
}

// censusByServer has the census of each server that was counted.
type censusByServer map[placement.ServerID]Census

// rebuildMap returns a map whose chains come from the servers' disks. The old one
// may be out of date, so it serves only to prove that no other disk matters.
func rebuildMap(old *placement.Map, censuses []Census) (*placement.Map, Assessment, error) {
	m, assessment := old.Clone(), Assessment{Volumes: len(old.Chains)}
	counted, err := matchServers(m, censuses)
	if err != nil {
		return nil, Assessment{}, err
	}
	for i, s := range m.Servers {
		c, found := counted[s.ID]
		if !found {
			assessment.Missing = append(assessment.Missing, fmt.Sprintf("%v (%s)", s.ID, s.Address))
		}
		// With no boot in the map, a process that was left running is stopped by its first heartbeat.
		m.Servers[i].State, m.Servers[i].Boot, m.Servers[i].Mark = placement.Down, 0, max(s.Mark, c.Mark)
		m.Era = max(m.Era, c.Era)
	}
	m.Version, m.Era = m.Version+versionLeap, m.Era+eraLeap
	for v, was := range old.Chains {
		c, proven := counted.rebuildChain(was, m.Settings.Replicas)
		switch m.Chains[v] = c; {
		case len(c.Members) == 0:
			assessment.Lost = append(assessment.Lost, c.Volume)
		case !proven:
			assessment.Unproven = append(assessment.Unproven, c.Volume)
		}
	}
	return m, assessment, nil
}

// matchServers matches censuses with m's servers, and adds those that registered after m.
func matchServers(m *placement.Map, censuses []Census) (censusByServer, error) {
	counted := censusByServer{}
	for n, c := range censuses {
		if err := c.check(m); err != nil {
			return nil, fmt.Errorf("census %d: %w", n+1, err)
		}
		i := slices.IndexFunc(m.Servers, func(s placement.Server) bool { return s.Token == c.Token })
		if i < 0 {
			i = len(m.Servers)
			m.Servers = append(m.Servers, placement.Server{ID: placement.ServerID(i + 1), Token: c.Token, Address: noAddress})
		}
		s := m.Servers[i]
		if _, twice := counted[s.ID]; twice {
			return nil, fmt.Errorf("census %d: server %v is counted twice", n+1, s.ID)
		}
		if c.Mark < s.Mark {
			return nil, fmt.Errorf("census %d: it is older than what the master knows of server %v: take it again or, if the folder is an old copy, leave it out", n+1, s.ID)
		}
		counted[s.ID] = c
	}
	return counted, nil
}

// rebuildChain gives a volume to the whole replicas with the latest epoch and,
// within it, the longest history. Every member of an epoch has synced it, and
// all that was acknowledged up to its end, so no replica holds more than these.
//
// The result is proven if the censuses show that the old map had the chain's latest state.
// Otherwise the volume starts again from the one best replica, under a new origin.
func (counted censusByServer) rebuildChain(was placement.Chain, replicas int) (c placement.Chain, proven bool) {
	held := func(id placement.ServerID) replicaState { return counted[id].Replicas[was.Volume] }
	rank := func(a, b placement.ServerID) int {
		return cmp.Or(cmp.Compare(held(a).Epoch, held(b).Epoch), cmp.Compare(held(a).Received, held(b).Received))
	}
	var whole []placement.ServerID
	latest := was.Epoch
	for _, id := range slices.Sorted(maps.Keys(counted)) {
		if latest = max(latest, held(id).Epoch); held(id).Whole {
			whole = append(whole, id)
		}
	}
	slices.SortStableFunc(whole, rank)
	c = placement.Chain{Volume: was.Volume, Epoch: latest + epochLeap, Settling: true, Origin: was.Origin, Away: whole}
	if len(whole) == 0 || held(whole[len(whole)-1]).Epoch < was.Settled {
		c.Settled = c.Epoch // no replica is current
		return c, false
	}

	best := whole[len(whole)-1]
	first := slices.IndexFunc(whole, func(id placement.ServerID) bool { return rank(id, best) == 0 })
	// A member that has committed more shows the best to be an old copy.
	ahead := slices.ContainsFunc(was.Members, func(id placement.ServerID) bool { return held(id).Committed > held(best).Received })
	adopting := was.Settled == 0 && was.Origin != 0 // its member may have yet to take up the origin
	if latest > was.Epoch || ahead || adopting || !counted.coversChain(was) {
		// An origin keeps the versions of a history that may be lost from being used again.
		c.Members, c.Away, c.Origin = []placement.ServerID{best}, whole[:len(whole)-1], c.Epoch
		return c, false
	}
	members := slices.Clone(whole[first:])
	position := func(id placement.ServerID) uint { return uint(slices.Index(was.Members, id)) } // last, if it had none
	slices.SortStableFunc(members, func(a, b placement.ServerID) int { return cmp.Compare(position(a), position(b)) })
	c.Members, c.Away, c.Settled = members[:min(len(members), replicas)], whole[:first], held(best).Epoch
	return c, true
}

// coversChain reports whether every server that could have taken part in a later
// change to c is counted, and still holds its replica. Had c changed, one of them
// would have stored a later epoch, or would have discarded its replica since.
func (counted censusByServer) coversChain(c placement.Chain) bool {
	for _, id := range slices.Concat(c.Members, c.Former) {
		if !counted[id].Replicas[c.Volume].Whole {
			return false
		}
	}
	_, joined := counted[c.Joiner].Replicas[c.Volume]
	return len(c.Members) > 0 && (c.Joiner == 0 || joined)
}
