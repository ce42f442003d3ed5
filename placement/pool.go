package placement

import (
	"cmp"
	"math"
	"slices"
)

// This package never computes a*b + c in floats. On arm64 Go may fuse the two
// steps, which rounds differently, and so could place a chain differently.

// tolerance is how far from its share a count may be before anything moves. It is
// half of the 10% that is promised, which leaves room for rounding in the roles.
const tolerance = 0.05

// excess returns by how many volumes, rounded up, a count is further from its share than is tolerated.
func excess(count int, share float64) int {
	return int(math.Ceil(max(0, math.Abs(float64(count)-share)-max(1, tolerance*share))))
}

// pool is the servers that are to hold the chains, and each one's fair share of the replicas.
type pool struct {
	servers []ServerID // sorted
	shares  []float64  // of the replicas; parallel to servers
	length  int        // of a chain
	zones   Zones
	limit   int // the most members of a chain that may be in one zone
}

// newPool returns nil if the servers are too few for a chain.
func newPool(s Settings, servers []ServerID, zones Zones) *pool {
	servers = distinct(servers)
	if len(servers) < s.Replicas {
		return nil
	}
	p := &pool{servers: servers, length: s.Replicas, zones: zones, limit: zones.Limit(servers, s.Replicas)}

	// A zone holds at most limit members of each chain, which puts a ceiling on each of
	// its servers. The shares are equal, except that none is above its ceiling.
	ceilings, sizes := make([]float64, len(servers)), zones.sizes(servers)
	for i, id := range servers {
		ceilings[i] = float64(s.Volumes)
		if zone := zones.of(id); zone != "" {
			ceilings[i] *= min(1, float64(p.limit)/float64(sizes[zone]))
		}
	}
	left, level := float64(s.Volumes*s.Replicas), 0.0
	for i, ceiling := range slices.Sorted(slices.Values(ceilings)) {
		level = min(ceiling, left/float64(len(servers)-i))
		left -= level
	}
	for _, ceiling := range ceilings {
		p.shares = append(p.shares, min(ceiling, level))
	}
	return p
}

func (p *pool) index(id ServerID) (int, bool) { return slices.BinarySearch(p.servers, id) }

// admits reports whether id may join set without crowding a zone. It takes the
// place of leaver, or of nobody if that is zero.
func (p *pool) admits(set []ServerID, id, leaver ServerID) bool {
	mates := p.zones.Mates(id, set)
	if mates > 0 && leaver != 0 && p.zones.of(leaver) == p.zones.of(id) {
		mates--
	}
	return mates < p.limit && !slices.Contains(set, id)
}

func (p *pool) excess(replicas []int) (sum int) {
	for i, count := range replicas {
		sum += excess(count, p.shares[i])
	}
	return sum
}

// flaws measures a placement, the gravest kind of flaw first. Chains move only
// to a placement with fewer, so they cannot go round in circles.
type flaws struct {
	misplaced int // chains of the wrong length, on the wrong servers, or crowded in a zone
	excess    int // the sum over the servers
	sets      int // beyond those that Copyset wants
}

func (f flaws) fewerThan(other flaws) bool {
	return cmp.Or(f.misplaced-other.misplaced, f.excess-other.excess, f.sets-other.sets) < 0
}

func (p *pool) flaws(homes [][]ServerID) (f flaws) {
	replicas := make([]int, len(p.servers))
	for _, home := range homes {
		placed := len(home) == p.length && p.zones.Crowd(home) <= p.limit
		for _, id := range home {
			if i, stays := p.index(id); stays {
				replicas[i]++
			} else {
				placed = false
			}
		}
		if !placed {
			f.misplaced++
		}
	}
	f.excess = p.excess(replicas)
	return f
}

func membersOf(chains []Chain) [][]ServerID {
	members := make([][]ServerID, len(chains))
	for v := range chains {
		members[v] = chains[v].Members
	}
	return members
}
