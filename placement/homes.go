package placement

import (
	"math"
	"slices"
)

// shiftChoices is how many of a server's groups are compared before one moves.
const shiftChoices = 64

// layout is groups on their way to an even load.
type layout struct {
	servers  []ServerID // sorted
	replicas []int      // parallel to servers
	byServer map[ServerID][]*group
	shared   pairs
	lots     generator
}

// evenOut gives every group t members, and moves groups from the fullest server
// to the emptiest while that narrows the gap. It returns the home of each chain.
func evenOut(groups []*group, chains []Chain, servers []ServerID, t int) [][]ServerID {
	l := layout{servers: servers, replicas: make([]int, len(servers)), shared: pairs{}}
	for _, g := range groups {
		g.members = g.members[:min(t, len(g.members))]
		l.shared.addSet(g.members)
		for _, id := range g.members {
			i, _ := slices.BinarySearch(servers, id)
			l.replicas[i] += len(g.volumes)
		}
	}
	for _, g := range groups {
		for len(g.members) < t {
			l.extend(g)
		}
	}
	l.byServer = groupsByServer(groups)
	for more := true; more; {
		more = l.shift()
	}

	homes := make([][]ServerID, len(chains))
	for _, g := range groups {
		for _, v := range g.volumes {
			homes[v] = inOrderOf(chains[v], g.members)
		}
	}
	return homes
}

// extend adds the emptiest server to g. Meeting a member again counts as one more such group.
func (l *layout) extend(g *group) {
	best, least := 0, math.MaxInt
	for i, id := range l.servers {
		if l.replicas[i] >= least || slices.Contains(g.members, id) {
			continue
		}
		if cost := l.replicas[i] + len(g.volumes)*l.shared.with(id, g.members, 0); cost < least {
			best, least = i, cost
		}
	}
	l.shared.add(l.servers[best], g.members, 1)
	l.replicas[best] += len(g.volumes)
	g.members = append(g.members, l.servers[best])
}

// shift moves one group, the one that leaves the fewest pairs meeting twice, and reports whether it could.
func (l *layout) shift() bool {
	most, fewest := slices.Max(l.replicas), slices.Min(l.replicas)
	fullest, emptiest := slices.Index(l.replicas, most), slices.Index(l.replicas, fewest)
	from, to := l.servers[fullest], l.servers[emptiest]
	held := l.byServer[from]
	best, least, seen := -1, math.MaxInt, 0
	start := l.lots.below(len(held)) // or those that cannot move would gather at the front
	for step := 0; step < len(held) && seen < shiftChoices; step++ {
		i := (start + step) % len(held)
		if g := held[i]; len(g.volumes) < most-fewest && !slices.Contains(g.members, to) {
			seen++
			if cost := l.shared.with(to, g.members, from) - l.shared.with(from, g.members, from); cost < least {
				best, least = i, cost
			}
		}
	}
	if best < 0 {
		return false
	}
	g := held[best]
	held[best] = held[len(held)-1]
	l.byServer[from], l.byServer[to] = held[:len(held)-1], append(l.byServer[to], g)
	l.shared.replace(g.members, slices.Index(g.members, from), to)
	l.replicas[fullest] -= len(g.volumes)
	l.replicas[emptiest] += len(g.volumes)
	return true
}

// inOrderOf returns set with the members of c first, as they stand in c.
func inOrderOf(c Chain, set []ServerID) []ServerID {
	home := make([]ServerID, 0, len(set))
	for _, id := range slices.Concat(c.Members, set) {
		if slices.Contains(set, id) && !slices.Contains(home, id) {
			home = append(home, id)
		}
	}
	return home
}
