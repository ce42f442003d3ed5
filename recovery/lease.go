package recovery

import (
	"slices"
	"time"

	"github.com/catenastore/catena/placement"
)

// leases grants leases, and knows when they have run out.
//
// A lease lets a member answer queries without asking anyone. A server that was
// removed from a chain by mistake may go on doing so, and would give old answers
// if the chain committed updates without it. So the chain must wait until that
// server knows of its removal, or its lease is over. Two bounds say when it is.
//
// Our own grants. A lease of length L starts when its heartbeat left, which is
// before we grant it at time t. The server's clock may be slower than ours, so
// the lease is over by t + withDrift(L).
//
// An earlier leader's grants. Let b be when its last confirmed Raft entry
// began. A majority still followed it after b, so we were elected after b. It
// kept (t - b) + L within Timing.leaseHorizon, the first part measured on its clock
// and the second on the server's. Either may be slower than ours, so its leases are
// over by our start + withDrift(leaseHorizon). A leader that is paused or cut off
// confirms nothing, and so grants nothing that reaches past that point.
//
// All the times here are real time.
type leases struct {
	m        *clusterMap
	timing   Timing
	clock    *clock
	detector *detector

	horizon      time.Duration // no lease that we grant runs past this
	inheritedEnd time.Duration // the leases of earlier leaders have run out by then
	servers      perServer[leaseEnds]
	chains       []chainFences // by volume
}

// leaseEnds says by when all the leases of one server have run out.
type leaseEnds struct {
	present  time.Duration // those of its present process
	replaced time.Duration // those of its earlier processes, which may still be running
}

// chainFences is what a chain must wait for before it settles. It is empty for a settled chain.
type chainFences struct {
	fences    []fence
	inherited bool // it began to settle under an earlier leader, so its fences are unknown
}

// fence stands for a server that may not know that it has left a chain.
type fence struct {
	server  placement.ServerID
	version placement.Version // the map that removed it
	until   time.Duration     // the end of its leases on earlier maps
}

func newLeases(v view) *leases {
	now := v.clock.now
	l := &leases{
		m:            v.m,
		timing:       v.timing,
		clock:        v.clock,
		detector:     v.detector,
		horizon:      now,
		inheritedEnd: now + withDrift(v.timing.leaseHorizon()),
		chains:       make([]chainFences, len(v.m.Chains)),
	}
	l.servers = slices.Repeat(perServer[leaseEnds]{{present: l.inheritedEnd}}, len(v.m.Servers))
	for i := range l.chains {
		l.chains[i].inherited = v.m.Chains[i].Settling
	}
	return l
}

// withDrift returns a wait that covers d on a clock that is up to 10% slower.
// A ninth more would be just enough.
func withDrift(d time.Duration) time.Duration { return d + d/8 }

// confirm moves the horizon on, given that we were still the leader after began.
func (l *leases) confirm(began time.Duration) {
	l.horizon = max(l.horizon, began+l.timing.leaseHorizon())
}

// grant returns the length of a new lease for id, which may be zero, and remembers its end.
func (l *leases) grant(id placement.ServerID) time.Duration {
	length := min(l.timing.Lease, l.horizon-l.clock.now)
	// A stalled server is about to leave its chains, which would have to wait for the lease.
	if length <= 0 || l.detector.stalled(id) {
		return 0
	}
	ends := l.servers.of(id)
	ends.present = max(ends.present, l.clock.now+withDrift(length))
	return length
}

// noteNewProcess keeps track of the last process's leases. Nothing proves that
// it is gone, not even a new process at its address: an address may be a name,
// or have moved to another host.
func (l *leases) noteNewProcess(id placement.ServerID) {
	previous := l.servers.replace(id, leaseEnds{})
	if l.bindsAChain(id) {
		l.servers.of(id).replaced = max(previous.replaced, previous.present)
	}
}

// bindsAChain reports whether a lease of id could let it answer for some chain.
// Once every chain that it left has settled, each lease that still runs is used
// with a map that has it in no chain. A map that brings it back also names its
// next process, which ends the lease.
func (l *leases) bindsAChain(id placement.ServerID) bool {
	for v := range l.chains {
		if l.m.Chains[v].Has(id) || slices.ContainsFunc(l.chains[v].fences, func(f fence) bool { return f.server == id }) {
			return true
		}
	}
	return false
}

// noteChain sets a fence for each member that a committed change has removed.
// This cannot be done when the change is proposed, because the leases that are
// granted while it is in flight still name the old map. Later ones name the new
// map, and a server must apply that before it uses them.
func (l *leases) noteChain(old, c placement.Chain, version placement.Version) {
	waits := &l.chains[c.Volume]
	if !c.Settling {
		*waits = chainFences{}
	}
	for _, id := range old.Members {
		if !c.Has(id) {
			waits.fences = slices.DeleteFunc(waits.fences, func(f fence) bool { return f.server == id })
			waits.fences = append(waits.fences, fence{server: id, version: version, until: l.servers.of(id).present})
		}
	}
}

// exclusive reports whether only the present processes of c's members can answer queries for it.
func (l *leases) exclusive(c placement.Chain) bool {
	waits, now := &l.chains[c.Volume], l.clock.now
	if waits.inherited && now < l.inheritedEnd {
		return false
	}
	replacedMayAnswer := func(id placement.ServerID) bool { return now < l.servers.of(id).replaced }
	for _, f := range waits.fences {
		removedMayAnswer := l.detector.applied(f.server) < f.version && now < f.until
		if removedMayAnswer || replacedMayAnswer(f.server) {
			return false
		}
	}
	return !slices.ContainsFunc(c.Members, replacedMayAnswer)
}
