package placement

import (
	"iter"
	"slices"
)

// swapTries bounds the search for a better place for one member of a set.
const swapTries = 256

// copyset draws every chain from a few sets of servers, after Cidon and others
// (2013). Servers that fail together lose data only if they make up a set, and
// sets that seldom share a pair give a failed server many sources for its repair.
type copyset struct{ settings Settings }

func (copyset) sealed() {}

func (copyset) CopiesPerFailure() int { return 0 }

// setsEach returns how many sets each of n servers must be in to reach the scatter
// width: the number of other servers, its partners, that it shares a set with.
func (c copyset) setsEach(n int) int {
	t := c.settings.Replicas
	switch {
	case t == 1:
		return 1
	case c.settings.ScatterWidth == 0:
		// The automatic width has two bounds. A server has no use for more partners than
		// it has volumes. And with over four fifths of the servers as partners, some
		// pairs share two sets, and a repair has to wait for those.
		return max(1, min((n-1)*4/5, c.settings.Volumes*t/n)/(t-1))
	}
	return (min(c.settings.ScatterWidth, n-1) + t - 2) / (t - 1)
}

// sets returns how many sets n servers form.
func (c copyset) sets(n int) int {
	t, each := c.settings.Replicas, c.setsEach(n)
	for n*each%t != 0 { // or some servers would hold a set more than the rest
		each++
	}
	return min(n*each/t, c.settings.Volumes)
}

// Place makes the sets, and gives the volumes to them in turn. The counts of
// replicas on any two servers differ by one at most.
func (c copyset) Place(servers []ServerID) [][]ServerID {
	servers = distinct(servers)
	if len(servers) < c.settings.Replicas {
		return nil
	}
	sets := c.makeSets(servers)
	chains := blankChains(c.settings)
	for v, chain := range chains {
		set, lap := sets[v%len(sets)], v/len(sets)
		for position := range chain {
			chain[position] = set[(position+lap/2)%len(set)]
		}
		// Repairs come from the tail. A chain and its reverse have different
		// tails, whichever member fails.
		if lap%2 == 1 {
			slices.Reverse(chain)
		}
	}
	return chains
}

// makeSets deals the servers into sets as random deals them into chains, and then keeps pairs from repeating.
func (c copyset) makeSets(servers []ServerID) [][]ServerID {
	s := c.settings
	s.Volumes = c.sets(len(servers))
	g := generator(s.Seed)
	sets := random{settings: s}.deal(scramble(servers, &g))

	// The first sets get one volume more, so to keep the load even they swap servers only among themselves.
	fuller := c.settings.Volumes % len(sets)
	kinds := [][][]ServerID{sets[:fuller], sets[fuller:]}
	for _, kind := range kinds {
		for position := range s.Replicas {
			shuffle(kind, position, &g)
		}
	}
	shared := pairs{}
	for _, set := range sets {
		shared.addSet(set)
	}
	for range shuffleRounds {
		for _, kind := range kinds {
			for position := range s.Replicas {
				separatePairs(kind, position, shared, &g)
			}
		}
	}
	return sets
}

// separatePairs swaps the servers at one position between sets, so that fewer
// pairs share two sets. It takes swaps that gain nothing too, to get out of dead ends.
func separatePairs(sets [][]ServerID, position int, shared pairs, g *generator) {
	for _, a := range sets {
		for range swapTries / len(a) {
			x := a[position]
			repeats := shared.with(x, a, x) - (len(a) - 1)
			if repeats == 0 {
				break
			}
			b := sets[g.below(len(sets))]
			y := b[position]
			if slices.Contains(a, y) || slices.Contains(b, x) {
				continue
			}
			repeats += shared.with(y, b, y) - (len(b) - 1)
			if shared.with(y, a, x)+shared.with(x, b, y) <= repeats {
				shared.replace(a, position, y)
				shared.replace(b, position, x)
			}
		}
	}
}

// Targets gives all chains with the same members the same order, so that the
// volumes of a broken set make up one or two new sets, and not one each. Load
// counts only when it is far from the mean, since every copy changes it.
func (c copyset) Targets(chain Chain, loads []Load) iter.Seq[ServerID] {
	seed := generator(c.settings.Seed)
	var rng generator
	for _, id := range chain.Members {
		rng ^= seed.fork(uint64(id))
	}
	replicas, servers := 0, 0
	for _, load := range loads {
		if load.Available {
			replicas, servers = replicas+load.Replicas, servers+1
		}
	}
	return rank(chain, loads, rng, func(held int) int {
		switch {
		case 2*held*servers < replicas: // under half of the mean
			return -1
		case 4*held*servers > 5*replicas: // more than a quarter above it
			return 1
		}
		return 0
	})
}

// Homes gathers the chains into sets for as long as that improves on where they are.
func (c copyset) Homes(chains []Chain, servers []ServerID, zones Zones) [][]ServerID {
	p, members := newPool(c.settings, servers, zones), membersOf(chains)
	if p == nil {
		return nil
	}
	judge := func(homes [][]ServerID) flaws {
		f := p.flaws(homes)
		f.sets = max(0, countSets(homes)-c.sets(len(p.servers)))
		return f
	}
	homes := members
	for present := judge(homes); present != (flaws{}); {
		next := c.gather(homes, p).homes(members)
		left := judge(next)
		if !left.fewerThan(present) {
			break
		}
		homes, present = next, left
	}
	return homes
}

// gather keeps the fullest sets that the chains are on, and takes the other chains into them.
func (c copyset) gather(chains [][]ServerID, p *pool) *layout {
	groups := mergeEqual(singleGroups(chains, p))

	// The number of sets is rounded up, and one server more or less can change it a
	// lot. That is no reason to move data, so the sets that have over half of their
	// share of volumes stay, up to the most that rounding could give.
	t, n := c.settings.Replicas, len(p.servers)
	wanted, filled := c.sets(n), 0
	for _, g := range groups {
		if 2*len(g.volumes)*wanted > len(chains) {
			filled++
		}
	}
	keep := max(wanted, min(filled, n*(c.setsEach(n)+t-1)/t))
	l := newLayout(regroup(groups, keep), p)
	l.level(l.onlyIfUneven(l.shift))
	l.level(l.onlyIfUneven(l.split))
	return l
}
