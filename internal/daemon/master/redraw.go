package master

import (
	"cmp"
	"fmt"
	"maps"
	"slices"

	"github.com/catenastore/catena/placement"
)

// A redrawn map leaps past whatever the lost masters may have told anyone.
const (
	versionLeap = 1 << 32
	eraLeap     = 1 << 20 // two years
	epochLeap   = 1 << 10 // small, since an origin has only 24 bits
	// noAddress stands until a server that the old map lacked registers.
	noAddress = "0.0.0.0:0"
)

// Outlook says what a rebuild can vouch for.
type Outlook struct {
	Volumes int
	// Doubtful volumes lose nothing if every server's folder was counted, but
	// nothing proves that it was.
	Doubtful []placement.VolumeID
	// Lost volumes have no current replica in the census.
	Lost []placement.VolumeID
	// Missing names the servers of the old map that have no census.
	Missing []string
}

// roster is the censuses, by the IDs of their servers.
type roster map[placement.ServerID]Census

// redraw returns a map whose chains come from the servers' disks. The old one
// may be out of date, so it serves only to prove that no other disk matters.
func redraw(old *placement.Map, censuses []Census) (*placement.Map, Outlook, error) {
	m, outlook := old.Clone(), Outlook{Volumes: len(old.Chains)}
	r, err := enlist(m, censuses)
	if err != nil {
		return nil, Outlook{}, err
	}
	for i, s := range m.Servers {
		c, counted := r[s.ID]
		if !counted {
			outlook.Missing = append(outlook.Missing, fmt.Sprintf("%v (%s)", s.ID, s.Address))
		}
		// With no boot in the map, a process that was left running is stopped by its first heartbeat.
		m.Servers[i].State, m.Servers[i].Boot, m.Servers[i].Mark = placement.Down, 0, max(s.Mark, c.Mark)
		m.Era = max(m.Era, c.Era)
	}
	m.Version, m.Era = m.Version+versionLeap, m.Era+eraLeap
	for v, was := range old.Chains {
		c, proven := r.redrawChain(was, m.Settings.Replicas)
		switch m.Chains[v] = c; {
		case len(c.Members) == 0:
			outlook.Lost = append(outlook.Lost, c.Volume)
		case !proven:
			outlook.Doubtful = append(outlook.Doubtful, c.Volume)
		}
	}
	return m, outlook, nil
}

// enlist matches censuses with m's servers, and adds those that registered after m.
func enlist(m *placement.Map, censuses []Census) (roster, error) {
	r := roster{}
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
		if _, twice := r[s.ID]; twice {
			return nil, fmt.Errorf("census %d: server %v is counted twice", n+1, s.ID)
		}
		if c.Mark < s.Mark {
			return nil, fmt.Errorf("census %d: it is older than what the master knows of server %v: take it again or, if the folder is an old copy, leave it out", n+1, s.ID)
		}
		r[s.ID] = c
	}
	return r, nil
}

// redrawChain gives a volume to the whole replicas with the latest epoch and,
// within it, the longest history. Every member of an epoch has synced it, and
// all that was acknowledged up to its end, so no replica holds more than these.
func (r roster) redrawChain(was placement.Chain, replicas int) (c placement.Chain, proven bool) {
	held := func(id placement.ServerID) holding { return r[id].Replicas[was.Volume] }
	rank := func(a, b placement.ServerID) int {
		return cmp.Or(cmp.Compare(held(a).Epoch, held(b).Epoch), cmp.Compare(held(a).Received, held(b).Received))
	}
	var whole []placement.ServerID
	latest := was.Epoch
	for _, id := range slices.Sorted(maps.Keys(r)) {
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
	if latest > was.Epoch || ahead || adopting || !r.vouchesFor(was) {
		// An origin keeps the versions of a history that may be lost from being used again.
		c.Members, c.Away, c.Origin = []placement.ServerID{best}, whole[:len(whole)-1], c.Epoch
		return c, false
	}
	members := slices.Clone(whole[first:])
	place := func(id placement.ServerID) uint { return uint(slices.Index(was.Members, id)) } // last, if it had none
	slices.SortStableFunc(members, func(a, b placement.ServerID) int { return cmp.Compare(place(a), place(b)) })
	c.Members, c.Away, c.Settled = members[:min(len(members), replicas)], whole[:first], held(best).Epoch
	return c, true
}

// vouchesFor reports whether all the servers through which c could have moved
// on are counted, and still hold their replicas. Had it moved on, one of them
// would have stored a later epoch, or have discarded its replica since.
func (r roster) vouchesFor(c placement.Chain) bool {
	for _, id := range slices.Concat(c.Members, c.Former) {
		if !r[id].Replicas[c.Volume].Whole {
			return false
		}
	}
	_, joined := r[c.Joiner].Replicas[c.Volume]
	return len(c.Members) > 0 && (c.Joiner == 0 || joined)
}
