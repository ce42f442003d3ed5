package recovery

import "time"

// clock keeps two times. Real time is the caller's, and leases run out in it.
// Awake time stands nearly still while the planner is paused. Servers are judged
// in it, so that the master's own pause is not taken for their silence.
type clock struct {
	timing       Timing
	now          time.Duration // real time; it never goes back
	awake        time.Duration // since the planner began, less its pauses
	resumedUntil time.Duration // the awake time until which a long pause is recent
}

// advance moves to a new real time. Awake time gains one heartbeat period at most.
func (c *clock) advance(now time.Duration) {
	gap := max(0, now-c.now)
	c.now, c.awake = c.now+gap, c.awake+min(gap, c.timing.heartbeatPeriod())
	if gap >= c.timing.Suspect {
		c.resumedUntil = c.awake + c.timing.Suspect
	}
}

// since returns the awake time that has passed since a moment in awake time.
func (c *clock) since(moment time.Duration) time.Duration { return c.awake - moment }

func (c *clock) justResumed() bool { return c.awake < c.resumedUntil }
