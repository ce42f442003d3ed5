package recovery

import (
	"time"

	"github.com/catenastore/catena/placement"
)

// longestProbation bounds, in multiples of Suspect, how long a disk must work before it is trusted again.
const longestProbation = 16

// hear notes a sign of life.
func (p *Planner) hear(s *peer, stalled bool) {
	awake := p.clock.awake
	switch {
	case stalled && !s.stalled && p.clock.justResumed():
		// The pause may have been the whole machine's, and made a write look hung.
		// The heartbeat is still not sound, so a disk that is hung counts as silent.
		stalled = false
	case stalled && !s.stalled:
		s.probation = s.probation.strike(awake, p.timing.Suspect, longestProbation*p.timing.Suspect)
	case stalled:
		s.probation.until = awake + s.probation.length
	case p.deaf(s):
	default:
		if !s.heard || s.stalled || awake-s.lastSound >= p.timing.lead() {
			s.steadySince = awake
		}
		s.lastSound = awake
	}
	s.heard, s.stalled, s.lastBeat = true, stalled, awake
}

// deaf reports whether the changes to the map do not reach s, although its heartbeats reach us. Its chains could never settle.
func (p *Planner) deaf(s *peer) bool { return p.clock.awake-s.currentAt >= p.timing.Grace }

// judgeServers decides who is up.
func (p *Planner) judgeServers() {
	for _, s := range p.peers {
		up := p.answers(s)
		switch {
		case p.gone(s):
			up = false
		case !s.heard:
			// It has yet to find this leader, which takes time of its own.
			up = s.up && p.clock.awake < 2*p.timing.Suspect
		case !s.up:
			up = up && !s.probation.holds(p.clock.awake)
		}
		if up != s.up {
			s.up, p.calm = up, false
		}
		if up && !s.pace.slow {
			s.absentSince = s.lastSound
		}
	}
}

// answers reports whether s is beating, and its disk works.
func (p *Planner) answers(s *peer) bool {
	return s.heard && !s.stalled && p.clock.awake-s.lastSound < p.patience
}

// live reports whether id is up, on this planner's own evidence.
func (p *Planner) live(id placement.ServerID) bool {
	s := p.peer(id)
	return s.up && p.answers(s)
}

// absent returns how long id has not been live, or has been slow.
func (p *Planner) absent(id placement.ServerID) time.Duration {
	if p.live(id) && !p.slow(id) {
		return 0
	}
	return p.clock.awake - p.peer(id).absentSince
}

// outlived reports whether id has been heard steadily, until clearly after the
// given moment. Servers that fall silent together, or come back together, do
// not outlive one another.
func (p *Planner) outlived(id placement.ServerID, moment time.Duration) bool {
	s := p.peer(id)
	return p.live(id) && s.lastSound-moment >= p.timing.lead() && s.lastSound-s.steadySince >= p.timing.Suspect
}
