package recovery

import (
	"time"

	"github.com/catenastore/catena/placement"
)

// longestStallProbation bounds, in multiples of Suspect, how long a disk that
// has stalled must work before its server is up again.
const longestStallProbation = 16

// detector is the failure detector: it decides from heartbeats which servers are up.
//
// A heartbeat is good unless the server's disk has stalled, or the server is
// stuck on an old map. A server is down once it reports a stall, has sent no
// good heartbeat within the timeout, or has asked to leave. A wrong verdict
// costs a pause and a copy, but never an update: leases see to that.
type detector struct {
	m       *clusterMap
	timing  Timing
	clock   *clock
	jitter  jitter // sets the timeout
	servers perServer[liveness]
}

// liveness is what the detector knows of a server's present process.
type liveness struct {
	up      bool              // the state that the map has, or is about to get
	heard   bool              // by this planner
	stalled bool              // its disk hangs
	applied placement.Version // the latest map that it has applied; it never falls
	leaving *departure        // nil unless the process is about to stop

	// In awake time, with goodSince <= lastGood <= lastHeartbeat.
	goodSince     time.Duration // the start of its latest unbroken run of good heartbeats
	lastGood      time.Duration
	lastHeartbeat time.Duration
	lastProgress  time.Duration // when it last had the latest map, or moved towards it
	probation     backoff       // keeps it down after a stall
}

func newDetector(m *clusterMap, t Timing, c *clock) *detector {
	d := &detector{m: m, timing: t, clock: c, jitter: newJitter(len(m.Servers), t, c)}
	for _, s := range m.Servers {
		d.servers = append(d.servers, liveness{up: s.State == placement.Up})
	}
	return d
}

// note takes in a heartbeat. The verdict on its server waits for judge.
func (d *detector) note(h *placement.Heartbeat) {
	s := d.servers.of(h.Server)
	if s.heard {
		d.jitter.note(h.Server, d.clock.since(s.lastHeartbeat))
	}
	d.noteApplied(s, h.Applied)

	awake, stalled := d.clock.awake, h.Stalled
	switch {
	case stalled && !s.stalled && d.clock.justResumed():
		// The whole machine may have paused, which makes a write look hung. The heartbeat
		// does not count as good either, so a disk that is really hung times out.
		stalled = false
	case stalled && !s.stalled:
		s.probation = s.probation.next(awake, d.timing.Suspect, longestStallProbation*d.timing.Suspect)
	case stalled:
		s.probation.restart(awake)
	case d.stuckOnOldMap(h.Server):
		// Its chains could never settle, so it is left to time out.
	default:
		if !s.heard || s.stalled || d.clock.since(s.lastGood) >= d.timing.clearGap() {
			s.goodSince = awake
		}
		s.lastGood = awake
	}
	s.heard, s.stalled, s.lastHeartbeat = true, stalled, awake
}

// noteApplied follows a server's progress through the versions of the map.
func (d *detector) noteApplied(s *liveness, applied placement.Version) {
	// A server that was silent has had no chance to keep up, so it starts afresh.
	progress := !s.heard || d.clock.since(s.lastHeartbeat) >= d.timing.Suspect
	// A server can have seen the change in flight, but nothing later.
	if applied <= d.m.Version+1 && applied > s.applied {
		s.applied, progress = applied, true
	}
	if progress || s.applied >= d.m.Version {
		s.lastProgress = d.clock.awake
	}
}

// noteNewProcess counts a registration as a good heartbeat. The process starts
// from the version of the map that holds its registration.
func (d *detector) noteNewProcess(id placement.ServerID, version placement.Version) {
	awake := d.clock.awake
	d.servers.replace(id, liveness{
		up: true, heard: true, applied: version,
		goodSince: awake, lastGood: awake, lastHeartbeat: awake, lastProgress: awake,
	})
	d.jitter.noteNewProcess(id)
}

// markGone marks a server down at once, because it was removed or another has its address.
func (d *detector) markGone(id placement.ServerID) {
	s := d.servers.of(id)
	s.up, s.heard = false, false
}

// judge decides which servers are up, and reports whether any verdict has changed.
func (d *detector) judge() (changed bool) {
	d.jitter.adaptTimeout()
	for i := range d.servers {
		s := &d.servers[i]
		up := d.answers(idAt(i))
		switch {
		case d.hasLeft(s):
			up = false
		case !s.heard:
			// It has yet to find this leader, so it gets twice the usual time.
			up = s.up && d.clock.awake < 2*d.timing.Suspect
		case !s.up:
			up = up && !s.probation.active(d.clock.awake)
		}
		if up != s.up {
			s.up, changed = up, true
		}
	}
	return changed
}
