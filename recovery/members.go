package recovery

import (
	"slices"

	"github.com/catenastore/catena/placement"
)

// Maps share the slices of a chain, so these edits all make new ones.

// unsettle starts an epoch in which the members must agree before they go on.
func unsettle(c placement.Chain) placement.Chain {
	c.Epoch++
	c.Settling, c.Joiner = true, 0
	return c
}

// retire removes a member that holds all that was committed.
func retire(c placement.Chain, id placement.ServerID) placement.Chain {
	c.Members = without(c.Members, id)
	c.Former = with(c.Former, id)
	return c
}

// expel removes a member or former member that may lack committed updates.
func (p *Planner) expel(c placement.Chain, id placement.ServerID) placement.Chain {
	c.Members = without(c.Members, id)
	c.Former = without(c.Former, id)
	c.Away = doubtful(p.sendAway(c.Away, id), id)
	return c
}

// sendAway adds ids to a chain's Away, and drops the oldest beyond two chains' worth.
func (p *Planner) sendAway(away []placement.ServerID, ids ...placement.ServerID) []placement.ServerID {
	for _, id := range ids {
		away = with(away, id)
	}
	return away[max(0, len(away)-2*p.m.Settings.Replicas):]
}

// doubtful moves id, if it is away, to the front, where Recover looks last: its replica may be far from whole.
func doubtful(away []placement.ServerID, id placement.ServerID) []placement.ServerID {
	if !slices.Contains(away, id) {
		return away
	}
	return append([]placement.ServerID{id}, without(away, id)...)
}

// with returns ids with id at the end, and nowhere else.
func with(ids []placement.ServerID, id placement.ServerID) []placement.ServerID {
	return append(without(ids, id), id)
}

func without(ids []placement.ServerID, id placement.ServerID) []placement.ServerID {
	var rest []placement.ServerID
	for _, other := range ids {
		if other != id {
			rest = append(rest, other)
		}
	}
	return rest
}

// latest returns the last of ids that passes the test, or zero.
func latest(ids []placement.ServerID, test func(placement.ServerID) bool) placement.ServerID {
	for _, id := range slices.Backward(ids) {
		if test(id) {
			return id
		}
	}
	return 0
}

func all(ids []placement.ServerID, test func(placement.ServerID) bool) bool {
	return !slices.ContainsFunc(ids, func(id placement.ServerID) bool { return !test(id) })
}
