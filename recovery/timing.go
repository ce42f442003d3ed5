package recovery

import (
	"time"
)

// Timing sets the pace of a Planner. All four must be positive, and servers
// must send several heartbeats within Suspect and within Lease.
type Timing struct {
	Suspect time.Duration // a server that is silent for this long is down
	Lease   time.Duration // the longest grant
	Grace   time.Duration // how long a chain waits for its members before it falls back on a former one
	Era     time.Duration // the length of an era
}

// DefaultTiming suits servers that send a heartbeat every 100 ms.
func DefaultTiming() Timing {
	return Timing{
		Suspect: 600 * time.Millisecond,
		Lease:   500 * time.Millisecond,
		Grace:   3 * time.Second,
		Era:     time.Minute,
	}
}

// heartbeatPeriod is the usual gap between two heartbeats of a server.
func (t Timing) heartbeatPeriod() time.Duration { return t.Suspect / 6 }

// clearGap is a gap that is too long to be explained by the period of heartbeats:
// between two of one server, or between the last ones of two servers.
func (t Timing) clearGap() time.Duration { return t.Suspect / 2 }

// slowSync is the shortest sync that can count as slow.
func (t Timing) slowSync() time.Duration { return t.Suspect / 12 }

// leaseHorizon is how far past a confirmation leases may run. If confirmations
// come every half Lease, no lease has to be shortened.
func (t Timing) leaseHorizon() time.Duration { return t.Lease + t.Lease/2 }
