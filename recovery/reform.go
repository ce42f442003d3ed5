package recovery

import (
	"slices"
	"time"

	"github.com/catenastore/catena/placement"
)

// reformer takes failed members out of their chains, and lets the chains serve again.
//
// The paper treats the failure of a head, a middle server and a tail apart. Here
// all three take the same two changes to the map. The first starts an epoch
// without the member, in which the chain is settling and commits nothing. The
// second, once the remaining members hold the same history, settles the chain.
//
// Throughout, every committed update is held by each of the chain's Members and
// each of its Former members, unless that replica is found to be lost. Only these
// servers, and a joiner that has caught up, are ever made members, until an
// operator accepts a loss with Recover.
type reformer struct {
	view
	leases   *leases
	copier   *copier
	balancer *balancer

	// idle means that the last step found no reports, no cuts and every chain at
	// rest, and that nothing has happened since. It saves a pass over the chains.
	idle bool
	// fallbackAt has the chains that wait for a member while a former member is
	// live. It gives the awake time at which they stop waiting.
	fallbackAt map[placement.VolumeID]time.Duration
}

func newReformer(v view, leases *leases, copier *copier, balancer *balancer) *reformer {
	return &reformer{view: v, leases: leases, copier: copier, balancer: balancer, fallbackAt: make(map[placement.VolumeID]time.Duration)}
}

// wake makes the next step look at every chain.
func (r *reformer) wake() { r.idle = false }

// noteChain takes in a committed change. A new epoch starts any wait afresh.
func (r *reformer) noteChain(old, c placement.Chain) {
	if c.Epoch != old.Epoch {
		delete(r.fallbackAt, c.Volume)
	}
}

// step returns the chains that must change now, each by one step.
func (r *reformer) step() (changed []placement.Chain) {
	if r.idle || !r.m.placed() {
		return nil
	}
	cuts := r.links.confirmedCuts()
	r.idle = r.reports.empty() && !r.links.cutsReported()
	for v := range r.m.Chains {
		c := &r.m.Chains[v]
		// Repair or balance can last for hours, in which most chains need no closer look.
		if c.Settling || c.Joiner != 0 || r.m.overlong(c) || len(cuts) > 0 || r.hasSuspectMember(c) {
			if next, ok := r.stepChain(*c, cuts); ok {
				changed = append(changed, next)
			}
		}
		r.idle = r.idle && r.atRest(c)
	}
	return changed
}

func (r *reformer) hasSuspectMember(c *placement.Chain) bool {
	for _, id := range c.Members {
		if !r.detector.up(id) || r.reports.faulty(id) || r.disks.slow(id) {
			return true
		}
	}
	return false
}

// atRest reports whether c is settled and full-length, has no move under way or
// drain due, and has only live members with fast disks.
func (r *reformer) atRest(c *placement.Chain) bool {
	return !c.Settling && !r.m.moving(c) && r.m.fullLength(*c) &&
		all(c.Members, r.detector.live) && !slices.ContainsFunc(c.Members, r.disks.slow)
}

// stepChain returns the next state of c, if one is due. Removing a member comes
// first, whatever else the chain is doing.
func (r *reformer) stepChain(c placement.Chain, cuts []cut) (placement.Chain, bool) {
	if next := r.removeMembers(c, cuts); len(next.Members) != len(c.Members) {
		return startSettling(next), true
	}
	switch {
	case c.Joiner != 0:
		return r.copier.finish(c, cuts)
	case !c.Settling:
		return r.balancer.dropExtraMember(c)
	case slices.ContainsFunc(c.Members, r.detector.live):
		delete(r.fallbackAt, c.Volume)
		return r.settle(c)
	default:
		return r.fallBack(c)
	}
}

// settle lets a settling chain commit again, once two things hold. Every member
// has reported Ready in this epoch, so all hold just what the head holds. And no
// other process can still answer queries for the chain under a lease.
//
// From then on the former members miss updates, so they move to Away: their
// stale replicas can shorten a copy, but cannot serve.
func (r *reformer) settle(c placement.Chain) (placement.Chain, bool) {
	ready := func(id placement.ServerID) bool {
		return r.detector.answers(id) && r.reports.has(id, c, placement.Ready)
	}
	if !all(c.Members, ready) || !r.leases.exclusive(c) {
		return c, false
	}
	c.Away = addAway(c.Away, r.m.Settings.Replicas, c.Former...)
	c.Settling, c.Settled, c.Former = false, c.Epoch, nil
	if r.m.fullLength(c) {
		c.Away = nil // no copy is needed, so the stale replicas may be discarded
	}
	return r.balancer.reorder(c), true
}

// fallBack hands a settling chain that has no live member to a live former
// member, after waiting Grace for any members that it has. That loses nothing,
// because the chain has committed nothing since the former member left.
//
// It takes only one former member, because two may differ in the updates that
// they hold and that were never committed.
func (r *reformer) fallBack(c placement.Chain) (placement.Chain, bool) {
	former := latest(c.Former, r.detector.live)
	if former == 0 {
		delete(r.fallbackAt, c.Volume)
		return c, false
	}
	if _, waiting := r.fallbackAt[c.Volume]; !waiting {
		r.fallbackAt[c.Volume] = r.clock.awake + r.timing.Grace
	}
	if len(c.Members) > 0 && r.clock.awake < r.fallbackAt[c.Volume] {
		return c, false
	}
	c.Former = slices.Concat(without(c.Former, former), c.Members)
	c.Members = []placement.ServerID{former}
	return startSettling(c), true
}
