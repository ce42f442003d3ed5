package recovery

import (
	"slices"
	"time"

	"github.com/catenastore/catena/placement"
)

// A lease lets a member answer queries alone, so a chain must commit nothing
// without a server that may still hold one. Two bounds say when none can.
//
// Our own grants. A lease of length L starts when its heartbeat left, which is
// before we grant it at time t. The server's clock may be slower than ours, so
// the lease is over by t + outlast(L).
//
// An earlier leader's grants. Let b be when its last confirmed Raft entry
// began. A majority still followed it after b, so we were elected after b. It
// kept (t - b) + L within the mandate, the first part measured on its clock and
// the second on the server's. Either may be slower than ours, so its leases are
// over by our start + outlast(mandate). A leader that is paused or cut off
// confirms nothing, and so grants nothing that reaches past that point.

// mandate is how far past a confirmation leases may run. It leaves room for
// full leases between confirmations that come twice a lease.
func (t Timing) mandate() time.Duration { return t.Lease + t.Lease/2 }

// outlast returns a wait that covers d on a clock that is up to 10% slower,
// for which a ninth more would do.
func outlast(d time.Duration) time.Duration { return d + d/8 }

// Confirm says that a Raft barrier or change, submitted no earlier than began,
// has committed in the planner's term.
func (p *Planner) Confirm(began time.Duration) {
	p.mandate = max(p.mandate, began+p.timing.mandate())
}

// lease returns the length of a new lease for s, and remembers its end.
func (p *Planner) lease(s *peer) time.Duration {
	length := min(p.timing.Lease, p.mandate-p.clock.now)
	// A stalled server is about to leave its chains, which would have to wait for the lease.
	if length <= 0 || s.stalled {
		return 0
	}
	s.leaseEnd = max(s.leaseEnd, p.clock.now+outlast(length))
	return length
}

// fence stands for a server that may not know that it has left a chain.
type fence struct {
	server  placement.ServerID
	version placement.Version // the map that removed it
	until   time.Duration     // the end of its leases on earlier maps
}

// noteChain fences the members that a committed change removed. Only now are
// their earlier leases all known: grants made in flight named the old map.
func (p *Planner) noteChain(old, c placement.Chain, version placement.Version) {
	v := &p.volumes[c.Volume]
	if c.Epoch != old.Epoch {
		v.changed, v.changedAt, v.fallbackAt = version, p.clock.awake, 0
	}
	if !c.Settling {
		v.fences, v.inherited = nil, false
	}
	for _, id := range old.Members {
		if !c.Has(id) {
			v.fences = slices.DeleteFunc(v.fences, func(f fence) bool { return f.server == id })
			v.fences = append(v.fences, fence{server: id, version: version, until: p.peer(id).leaseEnd})
		}
	}
}

// exclusive reports whether only the present processes of c's members can answer for it.
func (p *Planner) exclusive(c placement.Chain) bool {
	v, now := &p.volumes[c.Volume], p.clock.now
	if v.inherited && now < p.inherited {
		return false
	}
	for _, f := range v.fences {
		s := p.peer(f.server)
		if now < s.twinEnd || (s.applied < f.version && now < f.until) {
			return false
		}
	}
	return !slices.ContainsFunc(c.Members, func(id placement.ServerID) bool { return now < p.peer(id).twinEnd })
}
