package recovery

import (
	"maps"
	"slices"

	"github.com/catenastore/catena/placement"
)

const (
	// longestRetry bounds, in multiples of Suspect, the wait before a failed copy is tried again.
	longestRetry = 64
	// longestSeparation bounds, in multiples of Grace, how long two servers are kept apart.
	longestSeparation = 32
)

// copier extends chains at the tail, as in the paper, both for repair and for
// balance. One change to the map names a joiner, to which the tail copies the
// volume while the chain goes on serving. A second makes the joiner the new
// tail, or drops it. Neither removes a member, so the chain need not settle.
//
// The copier also remembers which copies went wrong, so that they are not tried again at once.
type copier struct {
	view
	goal  *goal
	timer copyTimer

	// In awake time.
	failed    map[Copy]backoff // copies that have failed
	separated map[link]backoff // servers that are kept out of each other's chains
}

func newCopier(v view, goal *goal) *copier {
	return &copier{
		view:      v,
		goal:      goal,
		timer:     newCopyTimer(len(v.m.Chains), v.timing, v.clock),
		failed:    make(map[Copy]backoff),
		separated: make(map[link]backoff),
	}
}

// start returns c in a new epoch, with target as its joiner. c must be settled, and have no joiner.
func (cp *copier) start(c placement.Chain, target placement.ServerID) placement.Chain {
	c.Epoch++
	// If the copy breaks off, it may leave the target's stale replica partly overwritten.
	c.Joiner, c.Away = target, demote(c.Away, target)
	if cp.m.fullLength(c) {
		cp.goal.markPlanned(c)
	}
	return c
}

// finish returns c in a new epoch with no joiner, if its copy has ended. The
// joiner becomes the tail only if it has reported CaughtUp in this epoch: it then
// holds every committed update, and the old tail commits nothing without it.
func (cp *copier) finish(c placement.Chain, cuts []cut) (placement.Chain, bool) {
	tail, joiner, planned := c.Tail(), c.Joiner, cp.m.fullLength(c)
	path := between(tail, joiner)
	switch {
	case cp.reports.has(tail, c, placement.CopyFailed) || cp.reports.has(joiner, c, placement.CopyFailed):
		failed := Copy{Volume: c.Volume, Source: tail, Target: joiner}
		cp.failed[failed] = cp.failed[failed].next(cp.clock.awake, cp.timing.Suspect, longestRetry*cp.timing.Suspect)
	case slices.ContainsFunc(cuts, func(cut cut) bool { return cut.link == path }):
		cp.keepApart(path)
	case cp.disks.slow(joiner) && cp.disks.wouldSlow(joiner, &c):
		// The joiner is dropped, even if it has caught up.
	case cp.detector.live(joiner) && cp.reports.has(joiner, c, placement.CaughtUp):
		c.Members, c.Away = with(c.Members, joiner), without(c.Away, joiner)
		if cp.m.fullLength(c) {
			c.Away = nil
		}
	case !cp.detector.up(tail) || !cp.detector.up(joiner) || cp.reports.full(joiner):
		// The copy cannot go on.
	default:
		return c, false
	}
	c = endCopy(c)
	if planned {
		cp.goal.markPlanned(c)
	}
	return c, true
}

// avoid reports whether a copy failed lately, or would bring a slow disk or a broken link into the chain.
func (cp *copier) avoid(c Copy) bool {
	chain, awake := &cp.m.Chains[c.Volume], cp.clock.awake
	return cp.failed[c].active(awake) || cp.disks.wouldSlow(c.Target, chain) || cp.links.brokenPath(c.Source, c.Target) ||
		slices.ContainsFunc(chain.Members, func(id placement.ServerID) bool {
			return cp.separated[between(id, c.Target)].active(awake)
		})
}

// keepApart stops the ends of a broken link from joining each other's chains for
// a while, even if the link is no longer reported. It may soon break again, and
// a server of release 1 does not watch a link that no chain uses.
func (cp *copier) keepApart(l link) {
	if b := cp.separated[l]; !b.active(cp.clock.awake) {
		cp.separated[l] = b.next(cp.clock.awake, cp.timing.Grace, longestSeparation*cp.timing.Grace)
	}
}

// forgetOldBackoffs drops the backoffs that ended too long ago to lengthen the next one.
func (cp *copier) forgetOldBackoffs() {
	awake := cp.clock.awake
	maps.DeleteFunc(cp.failed, func(_ Copy, b backoff) bool { return b.overFor(awake, longestRetry*cp.timing.Suspect) })
	maps.DeleteFunc(cp.separated, func(_ link, b backoff) bool { return b.overFor(awake, longestSeparation*cp.timing.Grace) })
}
