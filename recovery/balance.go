package recovery

import (
	"slices"

	"github.com/catenastore/catena/placement"
)

// A chain reaches its home in steps that each keep it whole: a joiner copies it
// (balance), the member to spare leaves (shed), and the rest trade places (reorder).

const (
	// maxMoves limits the moves into one server, and those out of it. They share
	// its bandwidth, but small volumes would otherwise wait mostly for the map.
	maxMoves = 4
	// maxReorders limits the chains that settle at once, so that each pause is short.
	maxReorders = 64
)

// mayBalance reports whether the goal is up to date and may be pursued. Repairs
// and drains come first, and a server that is briefly down is waited for.
func (p *Planner) mayBalance() bool {
	if !p.m.Settings.Balance || !all(p.goal.holders, p.steady) || slices.ContainsFunc(p.goal.holders, p.slow) {
		return false
	}
	for v := range p.m.Chains {
		c := &p.m.Chains[v]
		if staying(p.m, c) < p.m.Settings.Replicas || !all(c.Members, p.steady) {
			return false
		}
	}
	if p.goal.strayed || !p.goal.current {
		p.setGoal()
	}
	return p.goal.homes != nil
}

// wanted returns the servers of c's home that it has yet to be copied to, and that have room.
func (p *Planner) wanted(c placement.Chain) []placement.ServerID {
	if p.brokenPath(p.goal.homes[c.Volume]...) {
		return nil
	}
	var ids []placement.ServerID
	for _, id := range p.goal.homes[c.Volume] {
		if !c.Has(id) && !p.peer(id).full {
			ids = append(ids, id)
		}
	}
	return ids
}

// misordered reports whether c is on its home's servers, but in another order, and could work in its home's.
func (p *Planner) misordered(c placement.Chain) bool {
	if !p.m.Settings.Balance || p.goal.homes == nil {
		return false
	}
	home := p.goal.homes[c.Volume]
	return len(home) == len(c.Members) && !slices.Equal(home, c.Members) && all(home, c.Has) && !p.brokenPath(home...)
}

// balance returns the chains that take a step towards their homes now.
func (p *Planner) balance() (changed []placement.Chain) {
	if !p.mayBalance() {
		p.goal.reached = !p.m.Settings.Balance
		return nil
	}
	sending, receiving, settling := map[placement.ServerID]int{}, map[placement.ServerID]int{}, 0
	for v := range p.m.Chains {
		if c := &p.m.Chains[v]; c.Joiner != 0 {
			sending[c.Tail()]++
			receiving[c.Joiner]++
		} else if c.Settling {
			settling++
		}
	}
	p.goal.reached = true
	moves := widen(maxMoves, p.brisk(p.copyTimes.whole))
	for _, c := range p.m.Chains {
		switch {
		case c.Joiner != 0 || c.Settling || len(c.Members) > p.m.Settings.Replicas:
		case p.misordered(c):
			if p.goal.reached = false; settling < maxReorders {
				settling++
				changed = append(changed, p.intend(unsettle(c)))
			}
		case !p.m.Settings.Maintenance && sending[c.Tail()] < moves:
			for _, id := range p.wanted(c) {
				if p.goal.reached = false; receiving[id] < moves && !p.avoid(Copy{c.Volume, c.Tail(), id}) {
					sending[c.Tail()]++
					receiving[id]++
					changed = append(changed, p.join(c, id))
					break
				}
			}
		}
	}
	return changed
}

// yield ends the moves under way, so that repairs have the bandwidth.
func (p *Planner) yield() (changed []placement.Chain) {
	for _, c := range p.m.Chains {
		if c.Joiner != 0 && staying(p.m, &c) >= p.m.Settings.Replicas {
			c.Epoch++
			c.Joiner = 0
			changed = append(changed, p.intend(c))
		}
	}
	return changed
}

// shed takes a member out of a chain that has one to spare.
func (p *Planner) shed(c placement.Chain) (placement.Chain, bool) {
	if len(c.Members) <= p.m.Settings.Replicas || !all(c.Members, p.steady) {
		return c, false
	}
	home := p.home(c.Volume)
	unwanted := func(id placement.ServerID) int {
		switch {
		case p.m.Server(id).Draining:
			return 2 * len(c.Members)
		case p.brokenPath(without(c.Members, id)...):
			return -1
		case !slices.Contains(home, id):
			return len(c.Members) + p.zones.Mates(id, c.Members)
		}
		return 0
	}
	leaver := slices.MaxFunc(c.Members, func(a, b placement.ServerID) int { return unwanted(a) - unwanted(b) })
	return p.intend(unsettle(retire(c, leaver))), true
}

// reorder gives a chain that is settling just now the order of its home.
//
// No other moment would do. Every member has synced all that the head holds,
// and none numbers or commits before the next epoch, so the histories are equal
// and each is a prefix of any other. Leases need no wait: whoever holds one is
// still a member, and so sees every update before it commits.
func (p *Planner) reorder(c placement.Chain) placement.Chain {
	if !p.planned(c) || !p.misordered(c) {
		return c
	}
	c.Epoch++
	c.Members = slices.Clone(p.goal.homes[c.Volume])
	return p.intend(c)
}
