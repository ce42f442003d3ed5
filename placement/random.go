package placement

import (
	"iter"
	"slices"
)

// shuffleRounds is more than one because a small cluster refuses many swaps.
const shuffleRounds = 4

// random is rndseq and rndpar, which differ only in how much they repair at once.
type random struct {
	settings         Settings
	copiesPerFailure int
}

func (random) sealed() {}

func (r random) CopiesPerFailure() int { return r.copiesPerFailure }

// Place deals the servers out evenly, then shuffles in a way that keeps every
// count. Any two servers differ by one at most in replicas, in heads and in tails.
func (r random) Place(servers []ServerID) [][]ServerID {
	servers = distinct(servers)
	if len(servers) < r.settings.Replicas {
		return nil
	}
	g := generator(r.settings.Seed)
	chains := r.deal(scramble(servers, &g))
	for range shuffleRounds {
		for position := range r.settings.Replicas {
			shuffle(chains, position, &g)
		}
	}
	return chains
}

// scramble puts the servers in a random order, in place.
func scramble(servers []ServerID, g *generator) []ServerID {
	for i := range servers {
		j := g.below(i + 1)
		servers[i], servers[j] = servers[j], servers[i]
	}
	return servers
}

// deal fills each position of the chains by taking the servers in turn. The positions
// start at evenly spaced servers, so the last, partial round is spread evenly too.
func (r random) deal(servers []ServerID) [][]ServerID {
	chains := blankChains(r.settings)
	for v, chain := range chains {
		for position := range chain {
			start := position * len(servers) / len(chain)
			chain[position] = servers[(start+v)%len(servers)]
		}
	}
	return chains
}

// shuffle swaps the servers at one position between chains, except where a
// chain would hold a server twice.
func shuffle(chains [][]ServerID, position int, g *generator) {
	for v, a := range chains {
		b := chains[g.below(v+1)]
		if !slices.Contains(a, b[position]) && !slices.Contains(b, a[position]) {
			a[position], b[position] = b[position], a[position]
		}
	}
}

// Targets prefers a server that can start now, then one with fewer replicas.
// Chance decides between equals, differently for each volume.
func (r random) Targets(c Chain, loads []Load) iter.Seq[ServerID] {
	seed := generator(r.settings.Seed)
	return rank(c, loads, seed.fork(uint64(c.Volume)), func(replicas int) int { return replicas })
}

// Homes leaves a chain where it is, unless the load is uneven.
func (r random) Homes(chains []Chain, servers []ServerID, zones Zones) [][]ServerID {
	p, members := newPool(r.settings, servers, zones), membersOf(chains)
	if p == nil {
		return nil
	}
	if present := p.flaws(members); present != (flaws{}) {
		l := newLayout(singleGroups(members, p), p)
		l.level(l.shift)
		if homes := l.homes(members); p.flaws(homes).fewerThan(present) {
			return homes
		}
	}
	return members
}
