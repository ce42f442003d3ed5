package recovery

import (
	"slices"
	"time"

	"github.com/catenastore/catena/placement"
)

// A chain goes at the pace of its slowest disk. A disk counts as slow only beside
// the others, so servers that are overloaded together, or all slow, stay as they are.

const (
	// slowFactor times the usual server's sync is slow, unless it is under Timing.slowSync.
	slowFactor = 8
	// longestRest bounds, in multiples of Grace, how long a disk must be quick again before it is trusted.
	longestRest = 256
)

// pace is what a planner knows of the speed of a server's disk.
type pace struct {
	syncTime time.Duration // from its latest heartbeat; zero if it has not synced of late
	usual    time.Duration // that of the other servers
	lagging  bool          // it looks slow just now
	since    time.Duration // in awake time, when it began to
	slow     bool          // it has lagged for long enough to leave its chains
	rest     backoff       // keeps it slow while it is quick again
}

// judgeDisks decides who is slow.
func (p *Planner) judgeDisks() {
	var times []time.Duration
	if slices.ContainsFunc(p.peers, func(s *peer) bool { return s.pace.syncTime >= p.timing.slowSync()/2 }) {
		for _, s := range p.peers {
			if s.pace.syncTime > 0 && p.answers(s) {
				times = append(times, s.pace.syncTime)
			}
		}
		slices.Sort(times)
	}
	for _, s := range p.peers {
		if !p.answers(s) {
			s.pace.since = p.clock.awake
			continue
		}
		if p.judgeDisk(&s.pace, usualBesides(times, s.pace.syncTime)) {
			p.calm, p.goal.reached = false, false
		}
	}
}

// usualBesides returns the median of the sorted times but for one that equals own, or zero if there is none.
func usualBesides(times []time.Duration, own time.Duration) time.Duration {
	if len(times) < 2 {
		return 0
	}
	middle := (len(times) - 1) / 2
	if times[middle] >= own {
		middle++
	}
	return times[middle]
}

// judgeDisk reports whether anything has changed.
func (p *Planner) judgeDisk(d *pace, usual time.Duration) (changed bool) {
	awake, before := p.clock.awake, *d
	floor, factor := p.timing.slowSync(), time.Duration(slowFactor)
	if d.slow { // so that a disk at the edge does not come and go
		floor, factor = floor/2, factor/2
	}
	if usual > 0 || !d.slow { // an idle cluster has nothing to compare it with, and so no reason to take it back
		d.usual = usual
	}
	if d.lagging = d.usual > 0 && d.syncTime >= max(floor, factor*d.usual); !before.lagging { //nolint:durationcheck // factor is a plain number
		d.since = awake
	}
	switch {
	case d.slow && d.lagging:
		d.rest.until = awake + d.rest.length
	case d.slow:
		d.slow = d.rest.holds(awake)
	case d.lagging && awake-d.since >= 2*p.timing.Grace:
		d.slow, d.rest = true, d.rest.strike(awake, 2*p.timing.Grace, longestRest*p.timing.Grace)
	}
	return d.slow != before.slow || d.lagging != before.lagging
}

func (p *Planner) slow(id placement.ServerID) bool { return p.peer(id).pace.slow }

// dispensable reports whether id is slow, and c has enough quick and sound members to take updates without it.
func (p *Planner) dispensable(id placement.ServerID, c placement.Chain) bool {
	if !p.slow(id) {
		return false
	}
	others := 0
	for _, other := range c.Members {
		if !p.slow(other) && p.steady(other) && p.undamaged(other, c) {
			others++
		}
	}
	return others >= max(1, p.m.Settings.MinReplicas)
}

// wouldSlow reports whether id would hold c back as a member. A chain that refuses updates has nothing to lose.
func (p *Planner) wouldSlow(id placement.ServerID, c *placement.Chain) bool {
	d := &p.peer(id).pace
	return (d.slow || d.lagging) && len(c.Members) >= p.m.Settings.MinReplicas
}
