package placement

// pairs counts the sets in which two servers meet.
type pairs map[uint64]int

func pairOf(a, b ServerID) uint64 { return uint64(min(a, b))<<32 | uint64(max(a, b)) }

func (p pairs) addSet(set []ServerID) {
	for i, id := range set {
		p.add(id, set[:i], 1)
	}
}

func (p pairs) add(id ServerID, set []ServerID, n int) {
	for _, other := range set {
		if other != id {
			p[pairOf(id, other)] += n
		}
	}
}

// with returns how often id meets the members of set, but for one.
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
