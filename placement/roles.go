package placement

import "slices"

// EvenRoles returns the chains, which must be of one length, in orders that
// spread heads and tails as evenly as their members allow. It reorders few of
// them, and none if the roles are nearly even. The count of servers includes
// those that are in no chain. It does not edit its argument.
func EvenRoles(chains [][]ServerID, servers int) [][]ServerID {
	if len(chains) == 0 || len(chains[0]) < 2 {
		return chains
	}
	r := newRoleTable(chains)
	r.mean = float64(len(chains)) / float64(servers)
	tail := len(chains[0]) - 1
	if r.even(0) && r.even(tail) {
		return chains
	}
	r.chains = slices.Collect(slices.Chunk(slices.Concat(chains...), tail+1))
	if tail == 1 {
		// Whoever stops being the head becomes the tail, so the two are weighed together.
		headsLessTails := r.count(0)
		for id, tails := range r.count(tail) {
			headsLessTails[id] -= tails
		}
		r.level(role{position: 0, counts: headsLessTails, step: 2})
		return r.chains
	}
	r.level(role{position: 0, counts: r.count(0), step: 1})
	r.level(role{position: tail, first: 1, counts: r.count(tail), step: 1})
	return r.chains
}

// roleTable is chains whose members trade places, so that no server is head or tail too often.
type roleTable struct {
	chains  [][]ServerID
	servers []ServerID
	mean    float64 // of heads, and of tails
	in      [][]int // by ServerID, the chains that it is in
	cursor  []int   // by ServerID, where in those the last search ended
}

// role is one position of the chains, while it is levelled.
type role struct {
	position int
	first    int   // the members before this one keep their places
	counts   []int // by ServerID
	step     int   // what one trade adds to a count
}

func newRoleTable(chains [][]ServerID) *roleTable {
	var last ServerID
	for _, chain := range chains {
		last = max(last, slices.Max(chain))
	}
	r := &roleTable{chains: chains, in: make([][]int, last+1), cursor: make([]int, last+1)}
	for v, chain := range chains {
		for _, id := range chain {
			if r.in[id] = append(r.in[id], v); len(r.in[id]) == 1 {
				r.servers = append(r.servers, id)
			}
		}
	}
	return r
}

func (r *roleTable) count(position int) []int {
	counts := make([]int, len(r.in))
	for _, chain := range r.chains {
		counts[chain[position]]++
	}
	return counts
}

func (r *roleTable) even(position int) bool {
	counts := r.count(position)
	return !slices.ContainsFunc(r.servers, func(id ServerID) bool { return excess(counts[id], r.mean) > 0 })
}

// level takes a role from the server that has it most often, and gives it to one that
// has it less, until that is no longer possible. The two need not share a chain:
// the role can pass along a path of servers, each giving it up in one chain and
// taking it in another, so that only the counts at the two ends change.
func (r *roleTable) level(role role) {
	byCount := func(a, b ServerID) int { return role.counts[a] - role.counts[b] }
	for open := slices.Clone(r.servers); len(open) > 0; {
		from := slices.MaxFunc(open, byCount)
		if role.counts[from]-role.counts[slices.MinFunc(open, byCount)] <= role.step {
			return
		}
		to, via := r.search(from, role)
		if role.counts[from]-role.counts[to] <= role.step {
			// The servers that it can reach are all nearly as busy, and can reach no others.
			open = slices.DeleteFunc(open, func(id ServerID) bool { return via[id].reached })
			continue
		}
		role.counts[from] -= role.step
		role.counts[to] += role.step
		for to != from {
			chain := r.chains[via[to].chain]
			giver := chain[role.position]
			chain[slices.Index(chain, to)], chain[role.position] = giver, to
			to = giver
		}
	}
}

// hop says how a search has reached a server.
type hop struct {
	reached bool
	chain   int // in which the server would take the role over
}

// search looks, breadth first, for a server that from can pass the role to: the
// nearest that has it less often than the mean, or else the least busy in
// reach. via, by ServerID, leads back from that server to from.
func (r *roleTable) search(from ServerID, role role) (to ServerID, via []hop) {
	to, via = from, make([]hop, len(r.in))
	via[from].reached = true
	for queue := []ServerID{from}; len(queue) > 0; queue = queue[1:] {
		giver := queue[0]
		for range r.in[giver] {
			r.cursor[giver] = (r.cursor[giver] + 1) % len(r.in[giver])
			v := r.in[giver][r.cursor[giver]]
			if r.chains[v][role.position] != giver {
				continue
			}
			for _, id := range r.chains[v][role.first:] {
				if via[id].reached {
					continue
				}
				via[id], queue = hop{true, v}, append(queue, id)
				if role.counts[id] < role.counts[to] {
					to = id
				}
			}
			if float64(role.counts[to]) < r.mean && role.counts[from]-role.counts[to] > role.step {
				return to, via
			}
		}
	}
	return to, via
}
