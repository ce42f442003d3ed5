package placement

import (
	"cmp"
	"math"
	"slices"
)

// No product of floats in this package is added to directly. Go may fuse the two
// steps on arm64, and the other rounding could move a chain.

// slack is how far from its share a count may be before anything moves: half
// of the 10% that is promised, which leaves room for rounding in the roles.
const slack = 0.05

// excess returns by how many whole volumes a count is too far from its share.
func excess(count int, share float64) int {
	return int(math.Ceil(max(0, math.Abs(float64(count)-share)-max(1, slack*share))))
}

// site is the servers that are to hold the chains, and what is fair among them.
type site struct {
	servers []ServerID // sorted
	shares  []float64  // of the replicas; parallel to servers
	length  int        // of a chain
	zones   Zones
	limit   int // of a chain's members in one zone
}

// newSite returns nil if the servers are too few for a chain.
func newSite(s Settings, servers []ServerID, zones Zones) *site {
	servers = distinct(servers)
	if len(servers) < s.Replicas {
		return nil
	}
	at := &site{servers: servers, length: s.Replicas, zones: zones, limit: zones.Limit(servers, s.Replicas)}

	// A zone holds only so much of each chain. What its servers cannot take goes to the others.
	ceilings, sizes := make([]float64, len(servers)), zones.sizes(servers)
	for i, id := range servers {
		ceilings[i] = float64(s.Volumes)
		if zone := zones.of(id); zone != "" {
			ceilings[i] *= min(1, float64(at.limit)/float64(sizes[zone]))
		}
	}
	left, level := float64(s.Volumes*s.Replicas), 0.0
	for i, ceiling := range slices.Sorted(slices.Values(ceilings)) {
		level = min(ceiling, left/float64(len(servers)-i))
		left -= level
	}
	for _, ceiling := range ceilings {
		at.shares = append(at.shares, min(ceiling, level))
	}
	return at
}

func (s *site) index(id ServerID) (int, bool) { return slices.BinarySearch(s.servers, id) }

// admits reports whether id may join set in place of one member, or of none.
func (s *site) admits(set []ServerID, id, leaver ServerID) bool {
	mates := s.zones.Mates(id, set)
	if mates > 0 && leaver != 0 && s.zones.of(leaver) == s.zones.of(id) {
		mates--
	}
	return mates < s.limit && !slices.Contains(set, id)
}

func (s *site) excess(replicas []int) (sum int) {
	for i, count := range replicas {
		sum += excess(count, s.shares[i])
	}
	return sum
}

// flaws measures a placement, the gravest kind of flaw first. Chains move only
// to a placement with fewer, so they cannot go round in circles.
type flaws struct {
	misplaced int // chains of the wrong length, on the wrong servers, or crowded in a zone
	excess    int
	sets      int // for a strategy that counts them
}

func (f flaws) fewerThan(other flaws) bool {
	return cmp.Or(f.misplaced-other.misplaced, f.excess-other.excess, f.sets-other.sets) < 0
}

func (s *site) flaws(homes [][]ServerID) (f flaws) {
	replicas := make([]int, len(s.servers))
	for _, home := range homes {
		placed := len(home) == s.length && s.zones.Crowd(home) <= s.limit
		for _, id := range home {
			if i, stays := s.index(id); stays {
				replicas[i]++
			} else {
				placed = false
			}
		}
		if !placed {
			f.misplaced++
		}
	}
	f.excess = s.excess(replicas)
	return f
}

func membersOf(chains []Chain) [][]ServerID {
	members := make([][]ServerID, len(chains))
	for v := range chains {
		members[v] = chains[v].Members
	}
	return members
}
