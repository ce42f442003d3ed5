package placement

import (
	"cmp"
	"iter"
	"slices"
)

// rank yields the available servers outside c, best first. One that is not
// receiving a copy comes before one that is. Next, the lower weight wins, which weigh
// derives from a server's count of replicas. Ties are broken at random.
func rank(c Chain, loads []Load, rng generator, weigh func(replicas int) int) iter.Seq[ServerID] {
	candidates := func(yield func(candidate) bool) {
		for i, load := range loads {
			id := ServerID(i + 1)
			if load.Available && !c.Has(id) && !yield(candidate{id, load.Receiving, weigh(load.Replicas), rng.fork(uint64(id))}) {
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
	tiebreak  generator // different for every server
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
	return cmp.Compare(a.tiebreak, b.tiebreak)
}
