package recovery

import (
	"time"

	"github.com/catenastore/catena/placement"
)

// Leave takes a process out of its chains before it stops, so that they need
// not wait for its silence or its lease. Ask again until it is released. It
// stays in a chain whose members all leave together, or do not answer.
func (p *Planner) Leave(id placement.ServerID, boot uint64, now time.Duration) (released bool, err error) {
	p.clock.advance(now)
	if err := p.m.checkProcess(id, boot); err != nil {
		return false, err
	}
	return p.detector.noteLeave(id), nil
}

// departure is the progress of a process that is about to stop. It asks to
// leave, is marked down, applies the map that says so, and is then released.
type departure struct {
	since    time.Duration     // when it first asked, in awake time
	version  placement.Version // a map that has it down, once there is one
	released bool
}

// noteLeave takes in a request to leave, and reports whether the process may stop.
func (d *detector) noteLeave(id placement.ServerID) (released bool) {
	s := d.servers.of(id)
	if s.leaving == nil {
		s.leaving = &departure{since: d.clock.awake}
	}
	l := s.leaving
	if l.version == 0 && !s.up && d.m.Server(id).State == placement.Down {
		l.version = d.m.Version
	}
	// If it stopped before it confirmed that map, its chains would have to wait out its lease.
	l.released = l.version != 0 && s.applied >= l.version
	return l.released
}

// hasLeft reports whether s is to be down because it asked to leave. That takes
// a moment, so that servers that are stopped together have all asked by then.
func (d *detector) hasLeft(s *liveness) bool {
	return s.leaving != nil && (!s.up || d.clock.since(s.leaving.since) >= 2*d.timing.heartbeatPeriod())
}

// leaving reports whether id's process has asked to leave.
func (d *detector) leaving(id placement.ServerID) bool { return d.servers.of(id).leaving != nil }

// awaitsRelease reports whether id is down at its own request, and still waits to be told that it may stop.
func (d *detector) awaitsRelease(id placement.ServerID) bool {
	s := d.servers.of(id)
	return s.leaving != nil && !s.up && !s.leaving.released && d.answers(id)
}
