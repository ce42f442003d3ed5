package recovery

import (
	"slices"

	"github.com/catenastore/catena/placement"
)

// These edits return a changed chain, and leave the map alone. Maps share the
// slices of a chain, so no edit writes to one.

// startSettling starts an epoch in which c commits nothing until its members
// hold the same history. That ends any copy under way.
func startSettling(c placement.Chain) placement.Chain {
	c.Epoch++
	c.Settling, c.Joiner = true, 0
	return c
}

// endCopy starts an epoch in which c has no joiner.
func endCopy(c placement.Chain) placement.Chain {
	c.Epoch++
	c.Joiner = 0
	return c
}

// retire removes a member that holds all that was committed. It becomes a
// former member, on which the chain can fall back until it has settled.
func retire(c placement.Chain, id placement.ServerID) placement.Chain {
	c.Members = without(c.Members, id)
	c.Former = with(c.Former, id)
	return c
}

// expel removes a member or former member that may lack committed updates, so
// that the chain never falls back on it.
func expel(c placement.Chain, id placement.ServerID, replicas int) placement.Chain {
	c.Members = without(c.Members, id)
	c.Former = without(c.Former, id)
	c.Away = demote(addAway(c.Away, replicas, id), id)
	return c
}

// restartOn makes id the only member of c, with whatever its replica holds.
// Unlike every other edit, this can lose committed updates.
func restartOn(c placement.Chain, id placement.ServerID, replicas int) placement.Chain {
	c = startSettling(c)
	c.Away = addAway(without(c.Away, id), replicas, slices.Concat(c.Former, c.Members)...)
	c.Members, c.Former = []placement.ServerID{id}, nil
	c.Settled, c.Origin = 0, c.Epoch
	return c
}

// addAway adds ids to a chain's Away list, and drops the oldest entries beyond twice the length of a chain.
func addAway(away []placement.ServerID, replicas int, ids ...placement.ServerID) []placement.ServerID {
	for _, id := range ids {
		away = with(away, id)
	}
	return away[max(0, len(away)-2*replicas):]
}

// demote makes id the last choice in a chain's Away list, if it is there, because
// its replica may lack a great deal. The list is searched from its end.
func demote(away []placement.ServerID, id placement.ServerID) []placement.ServerID {
	if !slices.Contains(away, id) {
		return away
	}
	return append([]placement.ServerID{id}, without(away, id)...)
}
