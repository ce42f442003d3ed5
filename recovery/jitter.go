package recovery

import (
	"time"

	"github.com/catenastore/catena/placement"
)

const (
	// jitterFactor is how many times longer the timeout is than the gaps that it allows for.
	jitterFactor = 4
	// longestTimeout bounds the timeout, in multiples of Suspect.
	longestTimeout = 5
)

// jitter sets how long a server may be silent. On an overloaded machine or
// network all heartbeats come late, and sooner or later one comes very late. So
// the timeout rises while at least two servers are late. One alone does not
// raise it, because that server may be the one that is failing.
type jitter struct {
	timing  Timing
	clock   *clock
	timeout time.Duration // Suspect <= timeout <= longestTimeout * Suspect
	gaps    perServer[gap]
}

// gap is a server's longest recent wait between two heartbeats.
type gap struct {
	length time.Duration
	at     time.Duration // when it ended, in awake time
}

func newJitter(servers int, t Timing, c *clock) jitter {
	return jitter{timing: t, clock: c, timeout: t.Suspect, gaps: make(perServer[gap], servers)}
}

// note takes in the wait between a server's last two heartbeats. A wait as long
// as the timeout has counted as a failure, and is not jitter.
func (j *jitter) note(id placement.ServerID, length time.Duration) {
	late := length >= 2*j.timing.heartbeatPeriod() && length < j.timeout
	if g := j.gaps.of(id); late && (length >= g.length || !j.recent(*g)) {
		*g = gap{length, j.clock.awake}
	}
}

func (j *jitter) noteNewProcess(id placement.ServerID) { j.gaps.replace(id, gap{}) }

func (j *jitter) recent(g gap) bool { return j.clock.since(g.at) < j.timing.Grace }

// adaptTimeout derives the timeout from the second longest of the servers' recent gaps.
func (j *jitter) adaptTimeout() {
	var longest, second time.Duration
	for _, g := range j.gaps {
		if j.recent(g) {
			longest, second = max(longest, g.length), max(second, min(longest, g.length))
		}
	}
	j.timeout = min(max(jitterFactor*second, j.timing.Suspect), longestTimeout*j.timing.Suspect)
}
