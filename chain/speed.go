package chain

import "time"

// stuckPeriods is how many resend periods a chain may wait for a commit, or for its joiner.
const stuckPeriods = 6

// speed says how long a chain has waited for a commit, now or last time.
type speed uint8

const (
	speedFast  speed = iota
	speedSlow        // a resend period or more
	speedStuck       // stuckPeriods, and it still waits
	speeds
)

// pressure returns the flag by which a member says that it holds too much for chains of this speed.
func (s speed) pressure() Flags {
	return [speeds]Flags{speedFast: flagBusy, speedSlow: flagSlow, speedStuck: flagStuck}[s]
}

// bytesBySpeed is the size of some updates, by the speed of their chains.
type bytesBySpeed [speeds]int

func (b *bytesBySpeed) total() int { return b[speedFast] + b[speedSlow] + b[speedStuck] }

// commitMeter measures how fast a replica's updates commit. The node's sentBytes, and
// at a head its headBytes, always include this replica's sentBytes under its present speed.
type commitMeter struct {
	replica      *replica
	speed        speed
	sentBytes    int
	waitingSince time.Duration // the last commit, or when Sent was last empty
	firstSent    bool          // nothing has committed since Sent was last empty
	provenUntil  time.Duration // a recent commit vouches for the chain until then
}

// proven reports whether the chain has committed of late.
func (m *commitMeter) proven() bool { return m.replica.node.now < m.provenUntil }

// moving reports whether the chain may be trusted to commit what it is given.
func (m *commitMeter) moving() bool {
	return m.speed != speedStuck && (m.proven() || !m.replica.node.pressure.on(m.replica.chain, flagStuck))
}

// blocked reports whether the chain will take no update until something outside this server changes.
func (m *commitMeter) blocked() bool { return m.speed == speedStuck || m.replica.chain.Settling }

func (m *commitMeter) beginWait() { m.waitingSince, m.firstSent = m.replica.node.now, true }

func (m *commitMeter) committed() {
	n := m.replica.node
	if n.overdue(m.waitingSince, 1) {
		m.setSpeed(speedSlow)
	} else {
		m.setSpeed(speedFast)
	}
	if m.firstSent && m.replica.isHead() {
		n.admission.window.committed(m.waitingSince)
	}
	m.waitingSince, m.firstSent, m.provenUntil = n.now, false, n.now+n.periods(stuckPeriods)
}

func (m *commitMeter) tick() {
	switch r := m.replica; {
	case len(r.history.Sent) == 0 || m.speed == speedStuck:
	case r.node.overdue(m.waitingSince, stuckPeriods):
		r.observe(EventChainStuck)
		m.setSpeed(speedStuck)
	case r.node.overdue(m.waitingSince, 1):
		m.setSpeed(speedSlow)
	}
}

func (m *commitMeter) setSpeed(s speed) {
	if bytes := m.sentBytes; s != m.speed {
		m.add(-bytes)
		m.speed = s
		m.add(bytes)
	}
}

// add counts a change in the size of Sent.
func (m *commitMeter) add(bytes int) {
	n := m.replica.node
	m.sentBytes += bytes
	if n.sentBytes[m.speed] += bytes; m.replica.isHead() {
		n.headBytes[m.speed] += bytes
	}
}
