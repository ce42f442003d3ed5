package recovery

import (
	"slices"

	"github.com/catenastore/catena/placement"
)

// removeMembers returns c without the members that must leave it. A member whose
// replica is lost always leaves. Any other leaves only if a better one stays, so
// nothing but a loss can empty a chain.
func (r *reformer) removeMembers(c placement.Chain, cuts []cut) placement.Chain {
	for _, id := range c.Members {
		if r.reports.has(id, c, placement.Lost) {
			c = expel(c, id, r.m.Settings.Replicas)
		}
	}
	for _, id := range c.Members {
		if r.failed(id, c) || r.stopping(id, c) || r.damaged(id, c) || r.tooSlow(id, c) {
			c = retire(c, id)
		}
	}
	for _, cut := range cuts {
		if cut.splitsChains && c.Has(cut.low) && c.Has(cut.high) {
			c = retire(c, cut.blamed)
			r.copier.keepApart(cut.link)
		}
	}
	return c
}

// failed reports whether id is down, and another member of c has outlived it.
// Members that fail together all stay, so that none has to be copied when they return.
func (r *reformer) failed(id placement.ServerID, c placement.Chain) bool {
	return !r.detector.up(id) && slices.ContainsFunc(c.Members, func(other placement.ServerID) bool {
		return r.detector.outlived(other, r.detector.lastGood(id))
	})
}

// stopping reports whether id waits to leave, and another member of c carries on.
func (r *reformer) stopping(id placement.ServerID, c placement.Chain) bool {
	return r.detector.awaitsRelease(id) && slices.ContainsFunc(c.Members, r.detector.stable)
}

// damaged reports whether id's replica is damaged, and another member's is not.
func (r *reformer) damaged(id placement.ServerID, c placement.Chain) bool {
	return r.reports.has(id, c, placement.Damaged) &&
		slices.ContainsFunc(c.Members, func(other placement.ServerID) bool { return r.undamaged(other, c) })
}

// tooSlow reports whether id's disk is slow, and c has enough fast, stable and
// undamaged members to take updates without it.
func (r *reformer) tooSlow(id placement.ServerID, c placement.Chain) bool {
	if !r.disks.slow(id) {
		return false
	}
	others := 0
	for _, other := range c.Members {
		if !r.disks.slow(other) && r.detector.stable(other) && r.undamaged(other, c) {
			others++
		}
	}
	return others >= max(1, r.m.Settings.MinReplicas)
}
