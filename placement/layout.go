package placement

import (
	"cmp"
	"math"
	"slices"
)

// shiftChoices is how many of a server's groups are compared before one moves.
const shiftChoices = 64

// layout works out new homes. It moves groups of volumes between the servers of
// a pool, on paper only, until the load is even.
type layout struct {
	*pool
	groups   []*group // each has a full-length set of members that crowds no zone
	replicas []int    // how many each server holds; parallel to servers
	byServer map[ServerID][]*group
	shared   pairs // over the groups
	rng      generator
}

// newLayout drops and adds members until every group has those of a full-length chain.
func newLayout(groups []*group, p *pool) *layout {
	l := &layout{pool: p, groups: groups, replicas: make([]int, len(p.servers)), shared: pairs{}}
	for _, g := range groups {
		for _, id := range g.members {
			*l.load(id) += len(g.volumes)
		}
	}
	for _, g := range groups {
		l.trim(g)
		l.shared.addSet(g.members)
	}
	for _, g := range groups {
		for len(g.members) < p.length {
			l.extend(g)
		}
	}
	l.byServer = groupsByServer(groups)
	return l
}

func (l *layout) load(id ServerID) *int {
	i, _ := l.index(id)
	return &l.replicas[i]
}

// trim drops the members that crowd a zone or make g too long, the fullest first.
func (l *layout) trim(g *group) {
	for len(g.members) > l.length || l.zones.Crowd(g.members) > l.limit {
		leaver := slices.MaxFunc(g.members, func(a, b ServerID) int {
			return cmp.Or(l.zones.Mates(a, g.members)-l.zones.Mates(b, g.members), *l.load(a)-*l.load(b))
		})
		g.members = slices.DeleteFunc(g.members, func(id ServerID) bool { return id == leaver })
		*l.load(leaver) -= len(g.volumes)
	}
}

// extend adds the emptiest server to g. To keep pairs from repeating, a server counts
// as fuller by g's size for each group that it already shares with a member.
func (l *layout) extend(g *group) {
	best, least := 0, math.MaxInt
	for i, id := range l.servers {
		if l.replicas[i] >= least || !l.admits(g.members, id, 0) {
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

// level moves load off the fullest server that it can, until nothing can move.
// move takes two indexes into servers, and reports whether it narrowed their gap.
func (l *layout) level(move func(from, to int) bool) {
	for moved := true; moved; {
		moved = false
		stuck := make([]bool, len(l.servers))
		for from := l.fullest(stuck); from >= 0; from = l.fullest(stuck) {
			stuck[from] = !l.unload(from, move)
			moved = moved || !stuck[from]
		}
	}
}

func (l *layout) fullest(except []bool) int {
	best := -1
	for i, count := range l.replicas {
		if !except[i] && (best < 0 || count > l.replicas[best]) {
			best = i
		}
	}
	return best
}

// unload tries to move load from one server to the emptiest. If that fails, the
// zone may be the obstacle, so it tries the emptiest of each other zone in turn.
func (l *layout) unload(from int, move func(from, to int) bool) bool {
	var tried []string
	for {
		to := from
		for i, count := range l.replicas {
			if count < l.replicas[to] && !slices.Contains(tried, l.zones.of(l.servers[i])) {
				to = i
			}
		}
		if l.replicas[from]-l.replicas[to] < 2 {
			return false
		}
		if move(from, to) {
			return true
		}
		tried = append(tried, l.zones.of(l.servers[to]))
	}
}

// onlyIfUneven restricts move to two servers of which at least one is too far from its share.
func (l *layout) onlyIfUneven(move func(from, to int) bool) func(from, to int) bool {
	return func(from, to int) bool {
		return excess(l.replicas[from], l.shares[from])+excess(l.replicas[to], l.shares[to]) > 0 && move(from, to)
	}
}

// shift moves one group from the fuller server to the emptier. Of those that would
// narrow the gap, it takes the one that makes the fewest pairs of servers repeat.
func (l *layout) shift(fuller, emptier int) bool {
	from, to, gap := l.servers[fuller], l.servers[emptier], l.replicas[fuller]-l.replicas[emptier]
	held := l.byServer[from]
	best, least, seen := -1, math.MaxInt, 0
	start := l.rng.below(len(held)) // at random, or groups that cannot move would gather at the front
	for step := 0; step < len(held) && seen < shiftChoices; step++ {
		i := (start + step) % len(held)
		if g := held[i]; len(g.volumes) < gap && l.admits(g.members, to, from) {
			seen++
			if cost := l.shared.with(to, g.members, from) - l.shared.with(from, g.members, from); cost < least {
				best, least = i, cost
			}
		}
	}
	if best >= 0 {
		l.transfer(best, from, to)
	}
	return best >= 0
}

// split moves part of the largest group that can move from the fuller server to the
// emptier. It evens out what shift cannot, at the price of one more set of servers.
func (l *layout) split(fuller, emptier int) bool {
	from, to := l.servers[fuller], l.servers[emptier]
	held, best := l.byServer[from], -1
	for i, g := range held {
		if l.admits(g.members, to, from) && (best < 0 || len(g.volumes) > len(held[best].volumes)) {
			best = i
		}
	}
	if best < 0 {
		return false
	}
	over, under := float64(l.replicas[fuller])-l.shares[fuller], l.shares[emptier]-float64(l.replicas[emptier])
	count := min(max(1, int(math.Round(min(over, under)))), (l.replicas[fuller]-l.replicas[emptier])/2)
	if g := held[best]; count < len(g.volumes) {
		rest := &group{slices.Clone(g.members), g.volumes[count:]}
		g.volumes = g.volumes[:count:count]
		l.groups = append(l.groups, rest)
		l.shared.addSet(rest.members)
		for _, id := range rest.members {
			l.byServer[id] = append(l.byServer[id], rest)
		}
	}
	l.transfer(best, from, to)
	return true
}

// transfer moves the ith of a server's groups to another server.
func (l *layout) transfer(i int, from, to ServerID) {
	held := l.byServer[from]
	g := held[i]
	held[i] = held[len(held)-1]
	l.byServer[from], l.byServer[to] = held[:len(held)-1], append(l.byServer[to], g)
	l.shared.replace(g.members, slices.Index(g.members, from), to)
	*l.load(from) -= len(g.volumes)
	*l.load(to) += len(g.volumes)
}

// homes returns the home of each chain, given its members.
func (l *layout) homes(members [][]ServerID) [][]ServerID {
	homes := make([][]ServerID, len(members))
	for _, g := range l.groups {
		for _, v := range g.volumes {
			homes[v] = inOrderOf(members[v], g.members)
		}
	}
	return homes
}

// inOrderOf returns the servers of set: first those that are among members, in that order, and then the rest.
func inOrderOf(members, set []ServerID) []ServerID {
	home := make([]ServerID, 0, len(set))
	for _, id := range slices.Concat(members, set) {
		if slices.Contains(set, id) && !slices.Contains(home, id) {
			home = append(home, id)
		}
	}
	return home
}
