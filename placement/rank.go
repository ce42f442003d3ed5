package placement

import (
	"cmp"
	"iter"
	"slices"
)

// rank yields the available servers outside c: those that can start now first,
// then by the weight of the replicas they hold, then by their lot.
func rank(c Chain, loads []Load, lots generator, weigh func(replicas int) int) iter.Seq[ServerID] {
	candidates := func(yield func(candidate) bool) {
		for i, load := range loads {
			id := ServerID(i + 1)
			if load.Available && !c.Has(id) && !yield(candidate{id, load.Receiving, weigh(load.Replicas), lots.fork(uint64(id))}) {
				return
			}
		}
	}
	return func(yield func(ServerID) bool) {
		// The first is nearly always taken, so the sort can wait.
		var first candidate
		for next := range candidates {
			if first.id == 0 || next.compare(first) < 0 {
				first = next
			}
		}
		if first.id == 0 || !yield(first.id) {
			return
		}
		for _, next := range slices.SortedFunc(candidates, candidate.compare)[1:] {
			if !yield(next.id) {
				return
			}
		}
	}
}

type candidate struct {
	id        ServerID
	receiving bool
	weight    int
	lot       generator // no two servers draw the same
}

func (a candidate) compare(b candidate) int {
	switch {
	case a.receiving && !b.receiving:
		return 1
	case b.receiving && !a.receiving:
		return -1
	case a.weight != b.weight:
		return cmp.Compare(a.weight, b.weight)
	}
	return cmp.Compare(a.lot, b.lot)
}
