package recovery

import (
	"slices"

	"github.com/catenastore/catena/placement"
)

const (
	// maxMoves limits the moves into one server, and those out of it. They share
	// its bandwidth, but small volumes would otherwise wait mostly for the map.
	maxMoves = 4
	// maxReorders limits the chains that settle at once, so that each pause is short.
	maxReorders = 64
)

// balancer moves chains to their homes, in steps that never leave one short:
//
//  1. A server of the home joins the chain (step).
//  2. The chain has a member to spare, which leaves (dropExtraMember).
//  3. Once it is on the right servers, they take the right order (reorder).
type balancer struct {
	view
	goal   *goal
	copier *copier

	// idle means that the last step left nothing to be started, and that nothing
	// has happened since that could change this. It saves a pass over the chains.
	idle bool
}

// wake says that there may be something to start.
func (b *balancer) wake() { b.idle = false }

// prepare reports whether chains may move now, and if so brings their homes up to
// date. Repairs and drains come first, and a server that is briefly absent is waited for.
func (b *balancer) prepare() (mayMove bool) {
	if !b.m.Settings.Balance || !all(b.goal.eligible, b.detector.stable) || slices.ContainsFunc(b.goal.eligible, b.disks.slow) {
		return false
	}
	for v := range b.m.Chains {
		if c := &b.m.Chains[v]; b.m.needsReplica(c) || !all(c.Members, b.detector.stable) {
			return false
		}
	}
	return b.goal.refresh()
}

// step returns the chains that now get a joiner from their home, or start to settle so as to take its order.
func (b *balancer) step() (changed []placement.Chain) {
	if !b.prepare() {
		b.idle = !b.m.Settings.Balance
		return nil
	}
	sending, receiving, settling := map[placement.ServerID]int{}, map[placement.ServerID]int{}, 0
	for v := range b.m.Chains {
		if c := &b.m.Chains[v]; c.Joiner != 0 {
			sending[c.Tail()]++
			receiving[c.Joiner]++
		} else if c.Settling {
			settling++
		}
	}
	b.idle = true
	moves := copyLimit(maxMoves, b.copier.timer.fastMoves())
	for _, c := range b.m.Chains {
		switch {
		case c.Joiner != 0 || c.Settling || b.m.overlong(&c):
			// It is in the middle of a step, whose end wakes the balancer.
		case b.misordered(c):
			b.idle = false
			if settling < maxReorders {
				settling++
				changed = append(changed, b.goal.markPlanned(startSettling(c)))
			}
		case !b.m.Settings.Maintenance && sending[c.Tail()] < moves:
			for _, id := range b.targets(c) {
				b.idle = false
				if receiving[id] < moves && !b.copier.avoid(Copy{c.Volume, c.Tail(), id}) {
					sending[c.Tail()]++
					receiving[id]++
					changed = append(changed, b.copier.start(c, id))
					break
				}
			}
		}
	}
	return changed
}

// targets returns the servers of c's home that it has yet to be copied to, and
// that have room. There are none while the home has a broken link.
func (b *balancer) targets(c placement.Chain) (ids []placement.ServerID) {
	home := b.goal.lastHome(c.Volume)
	if b.links.brokenPath(home...) {
		return nil
	}
	for _, id := range home {
		if !c.Has(id) && !b.reports.full(id) {
			ids = append(ids, id)
		}
	}
	return ids
}

// misordered reports whether c is on the servers of its home but in another order, and the home's order has no broken link.
func (b *balancer) misordered(c placement.Chain) bool {
	home := b.goal.lastHome(c.Volume)
	return b.m.Settings.Balance && len(home) == len(c.Members) && !slices.Equal(home, c.Members) &&
		all(home, c.Has) && !b.links.brokenPath(home...)
}

// cancelMoves ends the copies that only serve balance, so that repairs have the bandwidth.
func (b *balancer) cancelMoves() (changed []placement.Chain) {
	for v := range b.m.Chains {
		if c := &b.m.Chains[v]; c.Joiner != 0 && !b.m.needsReplica(c) {
			changed = append(changed, b.goal.markPlanned(endCopy(*c)))
		}
	}
	return changed
}

// dropExtraMember takes one member out of a settled chain that is too long. It
// waits until all are stable, since a member that fails is the one to go.
func (b *balancer) dropExtraMember(c placement.Chain) (placement.Chain, bool) {
	if !b.m.overlong(&c) || !all(c.Members, b.detector.stable) {
		return c, false
	}
	home := b.goal.home(c.Volume)
	// The member that ranks highest leaves.
	rank := func(id placement.ServerID) int {
		switch {
		case b.m.Server(id).Draining:
			return 2 * len(c.Members) // above all others
		case b.links.brokenPath(without(c.Members, id)...):
			return -1 // below all others, since the rest would not work without it
		case !slices.Contains(home, id):
			return len(c.Members) + b.m.zones.Mates(id, c.Members) // higher if it shares a zone
		}
		return 0
	}
	spare := slices.MaxFunc(c.Members, func(x, y placement.ServerID) int { return rank(x) - rank(y) })
	return b.goal.markPlanned(startSettling(retire(c, spare))), true
}

// reorder gives a chain the order of its home, as part of the change that settles it.
//
// That is the only safe moment. The paper's Update Propagation Invariant says
// that each member's history is a prefix of its predecessor's. At this moment
// every member has synced all that the head holds, and none numbers or commits an
// update before the next epoch. The histories are equal, so the invariant holds in
// any order. Leases need no wait: whoever holds one is still a member, and so
// sees every update before it commits.
func (b *balancer) reorder(c placement.Chain) placement.Chain {
	if !b.goal.planned(c) || !b.misordered(c) {
		return c
	}
	c.Epoch++
	c.Members = slices.Clone(b.goal.lastHome(c.Volume))
	return b.goal.markPlanned(c)
}
