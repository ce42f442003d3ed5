package recovery

import "time"

// Timing sets the pace of a Planner. All four must be positive, and servers
// must beat several times within Suspect and within Lease.
type Timing struct {
	Suspect time.Duration // a server that is silent for this long is down
	Lease   time.Duration // the longest grant
	Grace   time.Duration // how long a chain waits for its members before it falls back on a former one
	Era     time.Duration // the length of an era
}

// DefaultTiming suits servers that beat every 100 ms.
func DefaultTiming() Timing {
	return Timing{
		Suspect: 600 * time.Millisecond,
		Lease:   500 * time.Millisecond,
		Grace:   3 * time.Second,
		Era:     time.Minute,
	}
}

// beat is the usual gap between two heartbeats of a server.
func (t Timing) beat() time.Duration { return t.Suspect / 6 }

// slowSync is the quickest sync that can count as slow.
func (t Timing) slowSync() time.Duration { return t.Suspect / 12 }

// lead is how much later one server must be heard than another for the
// difference to mean more than the phase of their heartbeats.
func (t Timing) lead() time.Duration { return t.Suspect / 2 }

// clock tells real time from the time that the planner was there to see.
// Leases run out in the first, and servers are judged in the second.
type clock struct {
	now   time.Duration
	awake time.Duration // since the planner began, less its pauses
	wary  time.Duration // the awake time until which a long pause is recent
}

// advance counts a gap between calls as no more than a beat.
func (c *clock) advance(now time.Duration, t Timing) {
	gap := max(0, now-c.now)
	c.now, c.awake = c.now+gap, c.awake+min(gap, t.beat())
	if gap >= t.Suspect {
		c.wary = c.awake + t.Suspect
	}
}

func (c *clock) justResumed() bool { return c.awake < c.wary }

// backoff is a penalty that doubles while its cause keeps coming back.
type backoff struct {
	length time.Duration
	until  time.Duration
}

// strike starts a penalty of first, or of twice the last one, up to longest.
func (b backoff) strike(now, first, longest time.Duration) backoff {
	length := first
	if !b.forgiven(now, longest) {
		length = min(max(2*b.length, first), longest)
	}
	return backoff{length: length, until: now + length}
}

func (b backoff) holds(now time.Duration) bool { return now < b.until }

func (b backoff) forgiven(now, after time.Duration) bool { return now >= b.until+after }
