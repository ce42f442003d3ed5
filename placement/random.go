package placement

import (
	"cmp"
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

func (r random) CopiesPerFailure() int { return r.copiesPerFailure }

// Place deals the servers out evenly, then shuffles in a way that keeps every
// count. Any two servers are within one in replicas, in heads and in tails.
func (r random) Place(servers []ServerID) [][]ServerID {
	servers = distinct(servers)
	if len(servers) < r.settings.Replicas {
		return nil
	}
	g := generator(r.settings.Seed)
	for i := range servers {
		j := g.below(i + 1)
		servers[i], servers[j] = servers[j], servers[i]
	}
	chains := r.deal(servers)
	for range shuffleRounds {
		for position := range r.settings.Replicas {
			shuffle(chains, position, &g)
		}
	}
	return chains
}

// deal takes each position round the servers. The positions start evenly
// spaced, so the last, partial lap is spread evenly too.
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
	return func(yield func(ServerID) bool) {
		seed := generator(r.settings.Seed)
		lots := seed.fork(uint64(c.Volume))
		var candidates []candidate
		for i, load := range loads {
			if id := ServerID(i + 1); load.Available && !c.Has(id) {
				candidates = append(candidates, candidate{id, load, lots.fork(uint64(id))})
			}
		}
		// The first is nearly always taken, so the sort can wait.
		if len(candidates) == 0 || !yield(slices.MinFunc(candidates, candidate.compare).id) {
			return
		}
		slices.SortFunc(candidates, candidate.compare)
		for _, next := range candidates[1:] {
			if !yield(next.id) {
				return
			}
		}
	}
}

type candidate struct {
	id   ServerID
	load Load
	lot  generator // no two servers draw the same
}

func (a candidate) compare(b candidate) int {
	switch {
	case a.load.Receiving == b.load.Receiving:
		return cmp.Or(cmp.Compare(a.load.Replicas, b.load.Replicas), cmp.Compare(a.lot, b.lot))
	case a.load.Receiving:
		return 1
	default:
		return -1
	}
}
