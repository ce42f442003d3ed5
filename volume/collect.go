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
)

// runCollector keeps Full up to date and a spare file at hand, and gets the space of dead records back.
func (s *Store) runCollector() {
	var lull lull
	for first := true; first || s.wait(s.opts.tick, s.collectDue); first = false {
		s.warn("make the order again", s.reorder())
		s.warn("measure the disk", s.judge())
		s.warn("keep a spare segment", s.keepSpare(lull.urgency(s)))
		s.warn("collect garbage", s.collect(func() urgency { return lull.urgency(s) }))
	}
}

// allowedGarbage weighs space against work. A busy server keeps its folder within twice the live data. For
// large values that lets most of a segment die before the rest is moved. Small ones leave less room. It needs mu.
func (s *Store) allowedGarbage(now urgency) int64 {
	live := s.segments.liveBytes
	switch now {
	case whenFull:
		return 0
	case whenIdle:
		return live/5 + s.limits.segment/4
	default:
		return max(live/4, live*4/5-objectOverheadBytes*s.saver.last.Load().objects) + 2*s.limits.segment
	}
}

// collect moves records until the garbage is within bounds. The next checkpoint removes the segments that it has emptied.
func (s *Store) collect(urgency func() urgency) error {
	for !s.stopping() && s.sorter.round.Load()%2 == 0 {
		now := urgency()
		plan := s.planCollection(now)
		if plan.checkpoint {
			s.wantCheckpoint()
		}
		if len(plan.victims) == 0 {
			break
		}
		if err := s.pack(plan.victims, s.pacer(func() bool { return plan.behind })); err != nil {
			if disk.IsFull(err) {
				s.ranOut()
			}
			return err
		}
	}
	return nil
}

// collection is the collector's next step.
type collection struct {
	victims    []*segmentUse // the emptiest segments whose live records fill one more, if that is due
	behind     bool
	checkpoint bool // is worth having early, to free segments or to end the log's
}

func (s *Store) planCollection(now urgency) (plan collection) {
	s.mu.Lock()
	defer s.mu.Unlock()
	var wasteful, small []*segmentUse
	var garbage, freeable int64
	for _, u := range s.segments.all {
		switch {
		case u.footerBytes == 0:
		case !u.needed():
			freeable += u.bytes()
		case u.pins == 0 && u.stuckAt != u.liveCount:
			if u.bytes() < s.limits.segment/8 {
				small = append(small, u)
			}
			if u.garbage() > u.bytes()/50 {
				wasteful, garbage = append(wasteful, u), garbage+u.garbage()
			}
		}
	}
	excess, log := garbage-s.allowedGarbage(now), s.segments.log
	plan.behind = excess > s.segmentBytes()
	plan.checkpoint = freeable >= 2*s.limits.segment || now != whenBusy && (freeable > 0 || log.garbage() > max(-excess, log.bytes()/4, minLogGarbage))
	if excess <= 0 {
		if wasteful = nil; len(small) > maxSmallSegments {
			wasteful = small
		}
	}
	slices.SortFunc(wasteful, func(a, b *segmentUse) int {
		return cmp.Compare(float64(a.liveBytes)/float64(a.bytes()), float64(b.liveBytes)/float64(b.bytes()))
	})
	for room := s.segmentBytes(); len(wasteful) > 0 && (len(plan.victims) == 0 || wasteful[0].liveBytes <= room); wasteful = wasteful[1:] {
		plan.victims, room = append(plan.victims, wasteful[0]), room-wasteful[0].liveBytes
	}
	return plan
}

// minLogGarbage is not worth ending the log's segment for.
const minLogGarbage = 64 << 10
