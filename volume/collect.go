package volume

import (
	"cmp"
	"slices"

	"github.com/catenastore/catena/volume/internal/disk"
)

const (
	// objectOverheadBytes is about what an object takes beside its record: a hint, two entries of the order, and their garbage.
	objectOverheadBytes = 200
	// More than maxSmallSegments, which a light load leaves, are packed together.
	maxSmallSegments = 16
	// minLogGarbage is not worth ending the log's segment for.
	minLogGarbage = 64 << 10
)

// collector gets the space of dead records back. It copies the live records of the emptiest segments
// into a packed one (pack.go). It never removes the old segments: the next checkpoint does.
// One goroutine uses it at a time.
type collector struct {
	*env
	catalog     *catalog
	segmentIO   *segmentIO
	checkpoints *checkpointer
	ordering    *ordering
	space       *diskSpace
	pacing      *pacing
}

// collection is the collector's next step.
type collection struct {
	victims    []*segmentUse // the segments to empty; none if the garbage is within bounds
	behind     bool          // there is so much garbage that the work should take no rest
	checkpoint bool          // one is worth having early, to free segments or to end the log's
}

// collect moves records until the garbage is within bounds. It gives way to a rebuild of the order.
func (g *collector) collect(urgency func() urgency) error {
	for !g.stopping() && g.ordering.round().complete() {
		plan := g.plan(urgency())
		if plan.checkpoint {
			g.checkpoints.request()
		}
		if len(plan.victims) == 0 {
			break
		}
		p := packer{env: g.env, catalog: g.catalog, segmentIO: g.segmentIO, pace: g.pacing.pacer(func() bool { return plan.behind })}
		if err := p.pack(plan.victims); err != nil {
			if disk.IsFull(err) {
				g.space.ranOut()
			}
			return err
		}
	}
	return nil
}

func (g *collector) plan(now urgency) (plan collection) {
	c := g.catalog
	c.mu.Lock()
	defer c.mu.Unlock()
	var wasteful, small []*segmentUse
	var garbage, freeable int64
	for _, u := range c.segments.all {
		switch {
		case !u.ended():
		case !u.needed():
			freeable += u.bytes()
		case u.movable():
			if u.bytes() < g.limits.segment/8 {
				small = append(small, u)
			}
			if u.garbage() > u.bytes()/50 {
				wasteful, garbage = append(wasteful, u), garbage+u.garbage()
			}
		}
	}
	excess, log := garbage-g.allowedGarbage(now), c.segments.log
	logWasteful := log.garbage() > max(-excess, log.bytes()/4, minLogGarbage)
	plan.behind = excess > c.segmentBytes()
	plan.checkpoint = freeable >= 2*g.limits.segment || now != whenBusy && (freeable > 0 || logWasteful)
	switch {
	case excess > 0:
		plan.victims = asEmptyAsTheFirst(emptiest(wasteful, c.segmentBytes()))
	case len(small) > maxSmallSegments:
		plan.victims = emptiest(small, c.segmentBytes())
	}
	return plan
}

// allowedGarbage weighs space against work. A busy server keeps its folder within twice the live data. With large
// values, that lets most of a segment die before the rest is moved. With small ones, the overhead of each
// object takes up part of the allowance. It needs catalog.mu.
func (g *collector) allowedGarbage(now urgency) int64 {
	live := g.catalog.segments.liveBytes
	switch now {
	case whenFull:
		return 0
	case whenIdle:
		return live/5 + g.limits.segment/4
	default:
		return max(live/4, live*4/5-objectOverheadBytes*g.catalog.saved.Load().objects) + 2*g.limits.segment
	}
}

// emptiest returns the segments with the lowest share of live bytes: the first,
// and as many more as fit into room with it. It needs catalog.mu.
func emptiest(segments []*segmentUse, room int64) (chosen []*segmentUse) {
	slices.SortFunc(segments, func(a, b *segmentUse) int { return cmp.Compare(a.liveShare(), b.liveShare()) })
	for _, u := range segments {
		if len(chosen) > 0 && u.liveBytes > room {
			break
		}
		chosen, room = append(chosen, u), room-u.liveBytes
	}
	return chosen
}

// asEmptyAsTheFirst leaves out the segments that are much fuller than the first. Freeing the others
// may be enough, and their records may well die before their turn comes. It needs catalog.mu.
func asEmptyAsTheFirst(sorted []*segmentUse) []*segmentUse {
	const slack = 0.1
	return slices.DeleteFunc(slices.Clone(sorted), func(u *segmentUse) bool { return u.liveShare() > sorted[0].liveShare()+slack })
}
