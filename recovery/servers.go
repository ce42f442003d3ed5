package recovery

import (
	"slices"

	"github.com/catenastore/catena/placement"
)

// perServer holds a T for each server, in the order of the map's Servers.
type perServer[T any] []T

func (p perServer[T]) of(id placement.ServerID) *T { return &p[id-1] }

// idAt returns the server that has index i in a perServer.
func idAt(i int) placement.ServerID { return placement.ServerID(i + 1) }

// replace sets the entry of id, which may be the next new server, and returns the entry that it had.
func (p *perServer[T]) replace(id placement.ServerID, entry T) (previous T) {
	if int(id) > len(*p) {
		*p = append(*p, entry)
		return previous
	}
	previous, *p.of(id) = *p.of(id), entry
	return previous
}

// with returns a new list that has id at the end, and nowhere else.
func with(ids []placement.ServerID, id placement.ServerID) []placement.ServerID {
	return append(without(ids, id), id)
}

// without returns a new list that lacks id.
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
