package recovery

import (
	"slices"
	"time"

	"github.com/catenastore/catena/placement"
)

// departure is the progress of a process that is about to stop.
type departure struct {
	since    time.Duration     // in awake time
	version  placement.Version // a map that has it down, once there is one
	released bool
}

// Leave takes a process out of its chains before it stops, so that they need
// not wait for its silence or its lease. Ask again until it is released. It
// stays in a chain whose members all leave together, or do not answer.
func (p *Planner) Leave(id placement.ServerID, boot uint64, now time.Duration) (released bool, err error) {
	p.advance(now)
	if err := p.recognize(id, boot); err != nil {
		return false, err
	}
	s := p.peer(id)
	if s.leaving == nil {
		s.leaving = &departure{since: p.clock.awake}
	}
	d := s.leaving
	if d.version == 0 && !s.up && p.m.Server(id).State == placement.Down {
		d.version = p.m.Version
	}
	// Its confirmation of that map is what lifts its fences.
	d.released = d.version != 0 && s.applied >= d.version
	return d.released, nil
}

// gone reports whether s has been leaving for long enough that those who stop with it have said so too.
func (p *Planner) gone(s *peer) bool {
	return s.leaving != nil && (!s.up || p.clock.awake-s.leaving.since >= 2*p.timing.beat())
}

// steady reports whether id is live, and means to stay so.
func (p *Planner) steady(id placement.ServerID) bool { return p.live(id) && p.peer(id).leaving == nil }

// resigns reports whether id is leaving just now, and another member of c carries on.
func (p *Planner) resigns(id placement.ServerID, c placement.Chain) bool {
	s := p.peer(id)
	return s.leaving != nil && !s.up && !s.leaving.released && p.answers(s) && slices.ContainsFunc(c.Members, p.steady)
}
