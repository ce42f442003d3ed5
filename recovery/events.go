package recovery

import (
	"time"

	"github.com/catenastore/catena/placement"
)

// Heartbeat takes in what a server says, and returns its lease. A Length of
// zero means that it gets none. An error is final: the process must stop.
func (p *Planner) Heartbeat(h placement.Heartbeat, now time.Duration) (placement.Grant, error) {
	p.clock.advance(now)
	if err := p.m.checkProcess(h.Server, h.Boot); err != nil {
		return placement.Grant{}, err
	}
	grant := placement.Grant{Boot: h.Boot, Sent: h.Sent, Version: p.m.Version}
	if p.reports.overtaken(&h) {
		return grant, nil
	}
	p.detector.note(&h)
	p.disks.note(&h)
	p.upgrader.note(&h)
	fullChanged := p.reports.note(&h)
	unreachableChanged := p.links.note(&h)
	if fullChanged || unreachableChanged {
		p.balancer.wake()
	}
	if len(h.Reports) > 0 || len(h.Cuts) > 0 {
		p.reformer.wake()
	}
	grant.Length = p.leases.grant(h.Server)
	return grant, nil
}

// Confirm says that a Raft barrier or change, submitted no earlier than began,
// has committed in the planner's term.
func (p *Planner) Confirm(began time.Duration) { p.leases.confirm(began) }

// Applied tells the planner that the Delta in flight has committed.
func (p *Planner) Applied(d placement.Delta, now time.Duration) {
	p.clock.advance(now)
	// The parts compare the change with the map as it was, so the map changes last.
	p.goal.noteChange(d)
	for _, s := range d.Servers {
		p.noteServer(p.m.Server(s.ID), s, d.To)
	}
	for _, c := range d.Chains {
		old := p.m.Chains[c.Volume]
		p.leases.noteChain(old, c, d.To)
		p.reformer.noteChain(old, c)
		p.copier.timer.noteChain(old, c)
	}
	if d.Settings != nil {
		p.copier.timer.forgetMeans()
	}
	p.m.apply(d, p.clock.awake)

	p.inFlight, p.nextSchedule = false, 0
	p.reformer.wake()
	p.balancer.wake()
}

// noteServer takes in a server's new record. For a new server, old is zero.
func (p *Planner) noteServer(old, s placement.Server, version placement.Version) {
	if s.Removed {
		p.detector.markGone(s.ID)
	}
	if s.Boot != old.Boot || s.State != old.State || s.Draining != old.Draining {
		// New copies will follow, and the volumes may have grown since the last ones.
		p.copier.timer.forgetMeans()
	}
	if s.Boot != old.Boot {
		// A new process has the folder. Each part decides what carries over from the last one.
		p.detector.noteNewProcess(s.ID, version)
		p.reports.noteNewProcess(s.ID, s.Mark)
		p.disks.noteNewProcess(s.ID)
		p.links.noteNewProcess(s.ID)
		p.absences.noteNewProcess(s.ID)
		p.leases.noteNewProcess(s.ID)
		p.registrar.noteNewProcess(s.ID)
		p.upgrader.noteNewProcess(s.ID)
	}
}
