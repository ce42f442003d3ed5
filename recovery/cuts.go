package recovery

import (
	"cmp"
	"slices"
	"time"

	"github.com/catenastore/catena/placement"
)

// longestSeverance bounds, in multiples of Grace, how long two servers are kept apart.
const longestSeverance = 32

// link is a pair of servers, the lower first.
type link struct{ low, high placement.ServerID }

func between(a, b placement.ServerID) link { return link{min(a, b), max(a, b)} }

// cut is a broken link between two live servers, and the verdict on it.
type cut struct {
	link
	loser placement.ServerID
	// serving is false while the link may matter only to a copy. Then the two
	// stay in the chains that work with another member between them.
	serving bool
}

// noteCuts keeps the time at which each of a server's present cuts was first reported.
func (p *Planner) noteCuts(id placement.ServerID, accused []placement.ServerID) {
	s := p.peer(id)
	old := s.cuts
	s.cuts = nil
	if len(accused) == 0 {
		return
	}
	p.calm = false
	s.cuts = make(map[placement.ServerID]time.Duration)
	for _, other := range accused {
		if other == id || p.m.Server(other).ID == 0 {
			continue
		}
		since, known := old[other]
		if !known {
			since = p.clock.awake
		}
		s.cuts[other] = since
	}
}

func (p *Planner) noteUnreachable(s *peer, ids []placement.ServerID) {
	ids = slices.DeleteFunc(slices.Clone(ids), func(id placement.ServerID) bool { return p.m.Server(id).ID == 0 })
	if !slices.Equal(s.unreachable, ids) {
		s.unreachable, p.goal.reached = ids, false
	}
}

// judgeCuts returns the cuts to act on, in a fixed order. A cut counts once
// both of its ends have outlived it, because a server that has just died looks
// cut off to its neighbours before it looks silent to us.
func (p *Planner) judgeCuts() []cut {
	var cuts []cut
	involved := make(map[placement.ServerID]int)
	for i, s := range p.peers {
		accuser := placement.ServerID(i + 1)
		for accused, since := range s.cuts {
			if _, mutual := p.peer(accused).cuts[accuser]; mutual && accused < accuser {
				continue // judged from the other end
			}
			if !p.informed(accuser) || !p.informed(accused) {
				continue
			}
			involved[accuser]++
			involved[accused]++
			// Under overload, pings are as late as heartbeats.
			if proof := since + p.patience - p.timing.Suspect; p.outlived(accuser, proof) && p.outlived(accused, proof) {
				lasting := p.clock.awake-since >= p.timing.Grace
				cuts = append(cuts, cut{link: between(accuser, accused), loser: accused, serving: lasting})
			}
		}
	}
	if len(cuts) == 0 {
		return nil
	}
	neighbours := p.neighbours()
	for i := range cuts {
		c := &cuts[i]
		c.serving = c.serving || neighbours[c.link]
		switch {
		case involved[c.low] > involved[c.high]:
			c.loser = c.low
		case involved[c.high] > involved[c.low]:
			c.loser = c.high
		}
	}
	// The worst server goes first, since that may mend several cuts of a chain at once.
	slices.SortFunc(cuts, func(a, b cut) int {
		return cmp.Or(involved[b.loser]-involved[a.loser], cmp.Compare(a.low, b.low), cmp.Compare(a.high, b.high))
	})
	return cuts
}

// informed reports whether id is live and keeps up with the map. Neighbours in different epochs ignore each other.
func (p *Planner) informed(id placement.ServerID) bool {
	return p.live(id) && p.peer(id).lastBeat-p.peer(id).currentAt < p.timing.Suspect
}

// cannotReach reports whether one server has found its link to another broken, and not yet mended.
func (p *Planner) cannotReach(from, to placement.ServerID) bool {
	s := p.peer(from)
	_, cut := s.cuts[to]
	return (cut || slices.Contains(s.unreachable, to)) && p.live(from) && p.live(to)
}

// brokenPath reports whether a chain of these servers would use a broken link.
func (p *Planner) brokenPath(ids ...placement.ServerID) bool {
	for i := 1; i < len(ids); i++ {
		if p.cannotReach(ids[i-1], ids[i]) || p.cannotReach(ids[i], ids[i-1]) {
			return true
		}
	}
	return false
}

// neighbours returns the links between members that follow each other in some chain.
func (p *Planner) neighbours() map[link]bool {
	links := make(map[link]bool)
	for _, c := range p.m.Chains {
		for i := 1; i < len(c.Members); i++ {
			links[between(c.Members[i-1], c.Members[i])] = true
		}
	}
	return links
}

// sever keeps the ends of a link from joining each other's chains for a while.
// A server of release 1 does not watch a link that no chain uses, and one that has healed may soon break again.
func (p *Planner) sever(l link) {
	if b := p.severed[l]; !b.holds(p.clock.awake) {
		p.severed[l] = b.strike(p.clock.awake, p.timing.Grace, longestSeverance*p.timing.Grace)
	}
}
