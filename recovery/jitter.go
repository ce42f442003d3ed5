package recovery

import "time"

// On an overloaded machine or network every heartbeat comes late, and one will come later still.
// So while several servers are late, the planner waits longer before it takes one for dead.

const (
	// jitterFactor times the gap that two servers have had is waited for, up to longestPatience times Suspect.
	jitterFactor    = 4
	longestPatience = 5
)

// gap is a server's longest recent wait between two heartbeats.
type gap struct{ length, at time.Duration }

// noteGap leaves out a silence that has already counted as a failure.
func (p *Planner) noteGap(s *peer) {
	awake := p.clock.awake
	length := awake - s.lastBeat
	if s.heard && length >= 2*p.timing.beat() && length < p.patience && (length >= s.gap.length || awake-s.gap.at >= p.timing.Grace) {
		s.gap = gap{length, awake}
	}
}

// judgeJitter sets how long a server may be silent.
func (p *Planner) judgeJitter() {
	var longest, second time.Duration
	for _, s := range p.peers {
		if p.clock.awake-s.gap.at < p.timing.Grace {
			longest, second = max(longest, s.gap.length), max(second, min(longest, s.gap.length))
		}
	}
	p.patience = min(max(jitterFactor*second, p.timing.Suspect), longestPatience*p.timing.Suspect)
}
