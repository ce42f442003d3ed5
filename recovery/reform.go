package recovery

import (
	"slices"

	"github.com/catenastore/catena/placement"
)

// mendChains returns the chains that must change, each by one step.
func (p *Planner) mendChains() []placement.Chain {
	if p.calm || !p.placed() {
		return nil
	}
	var changed []placement.Chain
	cuts := p.judgeCuts()
	p.calm = !slices.ContainsFunc(p.peers, func(s *peer) bool { return len(s.cuts)+len(s.reports) > 0 })
	troubled := func(id placement.ServerID) bool { return !p.peer(id).up || p.peer(id).faulty || p.slow(id) }
	for v := range p.m.Chains {
		c := &p.m.Chains[v]
		// A repair or a balancing can last for hours, in which most chains need no closer look.
		if c.Settling || c.Joiner != 0 || len(c.Members) > p.m.Settings.Replicas || len(cuts) > 0 || slices.ContainsFunc(c.Members, troubled) {
			if next, ok := p.mend(*c, cuts); ok {
				changed = append(changed, next)
			}
		}
		p.calm = p.calm && !c.Settling && !p.moving(*c) && p.whole(*c) && all(c.Members, p.live) &&
			!slices.ContainsFunc(c.Members, p.slow)
	}
	return changed
}

func (p *Planner) mend(c placement.Chain, cuts []cut) (placement.Chain, bool) {
	if next := p.prune(c, cuts); len(next.Members) != len(c.Members) {
		return unsettle(next), true
	}
	switch {
	case c.Joiner != 0:
		return p.followCopy(c, cuts)
	case !c.Settling:
		return p.shed(c)
	case slices.ContainsFunc(c.Members, p.live):
		p.volumes[c.Volume].fallbackAt = 0
		return p.settle(c)
	default:
		return p.reinstate(c)
	}
}

// prune returns c without the members that must leave. Each rule but the first
// names a member that stays, so only a loss can empty a chain.
func (p *Planner) prune(c placement.Chain, cuts []cut) placement.Chain {
	for _, id := range c.Members {
		if p.reports(id, c, placement.Lost) {
			c = p.expel(c, id)
		}
	}
	for _, id := range c.Members {
		if p.abandoned(id, c) || p.resigns(id, c) || p.expendable(id, c) || p.dispensable(id, c) {
			c = retire(c, id)
		}
	}
	for _, cut := range cuts {
		if cut.serving && c.Has(cut.low) && c.Has(cut.high) {
			c = retire(c, cut.loser)
			p.sever(cut.link)
		}
	}
	return c
}

// abandoned reports whether id is down, and another member of c has outlived it.
func (p *Planner) abandoned(id placement.ServerID, c placement.Chain) bool {
	s := p.peer(id)
	return !s.up && slices.ContainsFunc(c.Members, func(other placement.ServerID) bool {
		return p.outlived(other, s.lastSound)
	})
}

// expendable reports whether id's replica is damaged and another member's is not.
func (p *Planner) expendable(id placement.ServerID, c placement.Chain) bool {
	return p.reports(id, c, placement.Damaged) && slices.ContainsFunc(c.Members, func(other placement.ServerID) bool { return p.undamaged(other, c) })
}

// undamaged reports whether id is live, and reports no damage in c. A member that has yet to see the epoch has not had its say.
func (p *Planner) undamaged(id placement.ServerID, c placement.Chain) bool {
	s := p.peer(id)
	_, damaged := s.reports[subject{c.Volume, placement.Damaged}]
	return p.live(id) && !damaged && s.applied >= p.volumes[c.Volume].changed
}

// settle lets a chain commit again.
func (p *Planner) settle(c placement.Chain) (placement.Chain, bool) {
	ready := func(id placement.ServerID) bool { return p.answers(p.peer(id)) && p.reports(id, c, placement.Ready) }
	if !all(c.Members, ready) || !p.exclusive(c) {
		return c, false
	}
	c.Away = p.sendAway(c.Away, c.Former...)
	c.Settling, c.Settled, c.Former = false, c.Epoch, nil
	if p.whole(c) {
		c.Away = nil
	}
	return p.reorder(c), true
}

// reinstate hands a settling chain with no live member to a former one. It
// takes only one, because two may have parted ways in what they never committed.
func (p *Planner) reinstate(c placement.Chain) (placement.Chain, bool) {
	v := &p.volumes[c.Volume]
	heir := latest(c.Former, p.live)
	if heir == 0 {
		v.fallbackAt = 0
		return c, false
	}
	if v.fallbackAt == 0 {
		v.fallbackAt = p.clock.awake + p.timing.Grace
	}
	if len(c.Members) > 0 && p.clock.awake < v.fallbackAt {
		return c, false
	}
	c.Former = slices.Concat(without(c.Former, heir), c.Members)
	c.Members = []placement.ServerID{heir}
	return unsettle(c), true
}

func (p *Planner) placed() bool { return len(p.m.Chains) > 0 && p.m.Chains[0].Epoch != 0 }

func (p *Planner) whole(c placement.Chain) bool { return len(c.Members) >= p.m.Settings.Replicas }
