package placement

// pairs counts, for each pair of servers, the sets that hold both. A failed server
// is repaired from the servers that it shares sets with, so the fewer pairs
// repeat, the more sources its repair has.
type pairs map[uint64]int

func pairOf(a, b ServerID) uint64 { return uint64(min(a, b))<<32 | uint64(max(a, b)) }

func (p pairs) addSet(set []ServerID) {
	for i, id := range set {
		p.add(id, set[:i], 1)
	}
}

// add adds n to the count of each pair that id forms with another member of set.
func (p pairs) add(id ServerID, set []ServerID, n int) {
	for _, other := range set {
		if other != id {
			p[pairOf(id, other)] += n
		}
	}
}

// with sums the counts of the pairs that id forms with the members of set other than except.
func (p pairs) with(id ServerID, set []ServerID, except ServerID) int {
	n := 0
	for _, other := range set {
		if other != except {
			n += p[pairOf(id, other)]
		}
	}
	return n
}

// replace puts id at a position of a set that is counted already.
func (p pairs) replace(set []ServerID, position int, id ServerID) {
	p.add(set[position], set, -1)
	set[position] = id
	p.add(id, set, 1)
}
