package recovery

import (
	"errors"
	"slices"
	"time"

	"github.com/catenastore/catena/placement"
)

// ErrBusy means that another Delta is in flight. Ask again after Applied.
var ErrBusy = errors.New("another change to the map is in flight")

// Planner decides the changes to the map for one leader. Everything it knows
// beyond the map is soft: the next leader learns it again from heartbeats.
type Planner struct {
	_ [0]func() // not comparable, so that it may gain any field

	// The Planner passes events to its parts, and asks them for changes in order
	// of urgency. A part uses only the view and the parts that are listed before it.
	view                 // the map, and the health of servers, disks and links
	leases    *leases    // who may still answer queries
	registrar *registrar // which process may use a data folder
	upgrader  *upgrader  // when the protocol rises
	goal      *goal      // where each chain belongs
	copier    *copier    // how a joiner becomes a member
	repairer  *repairer  // which short chains get a joiner
	balancer  *balancer  // which full-length chains move
	reformer  *reformer  // which members leave, and when a chain serves again

	// inFlight is set from the return of a Delta until Applied. No other is made
	// meanwhile, so every Delta is based on the map that it will be applied to.
	inFlight     bool
	nextSchedule time.Duration // in awake time
	nextEra      time.Duration // in real time
}

// NewPlanner returns the planner of a leader that has just committed a
// barrier. m must hold every change before that barrier, and is not kept.
func NewPlanner(m *placement.Map, t Timing, now time.Duration) *Planner {
	v := newView(m, t, now)
	p := &Planner{view: v, nextEra: now + t.Era}
	p.leases = newLeases(v)
	p.registrar = newRegistrar(v)
	p.upgrader = newUpgrader(v)
	p.goal = newGoal(v)
	p.copier = newCopier(v, p.goal)
	p.repairer = &repairer{view: v, goal: p.goal, copier: p.copier}
	p.balancer = &balancer{view: v, goal: p.goal, copier: p.copier}
	p.reformer = newReformer(v, p.leases, p.copier, p.balancer)
	return p
}

// Plan returns the next change, if one is due and none is in flight.
func (p *Planner) Plan(now time.Duration) (placement.Delta, bool) {
	p.clock.advance(now)
	if p.inFlight {
		return placement.Delta{}, false
	}
	p.judgeServers()

	var d placement.Delta
	if p.eraDue() {
		d = p.startEra()
	} else {
		d.Servers = p.changedStates()
	}
	d.Chains = p.reformer.step()
	if d.Era == 0 && len(d.Servers) == 0 && len(d.Chains) == 0 {
		// New copies are chosen from the map, so they wait until it is up to date.
		d.Chains = p.schedule()
	}
	// A new cluster gets its protocol with its first chains, when its servers are known.
	if p.m.placed() || len(d.Chains) > 0 {
		d.Protocol = p.upgrader.due()
	}
	if d.Era == 0 && d.Protocol == 0 && len(d.Servers) == 0 && len(d.Chains) == 0 {
		return placement.Delta{}, false
	}
	return p.propose(d), true
}

// judgeServers decides which servers are up, which are slow, and which are to
// hold data. The mere passing of time can change each of these.
func (p *Planner) judgeServers() {
	if changed := p.detector.judge(); changed {
		p.reformer.wake()
	}
	p.absences.update()
	if changed := p.disks.judge(); changed {
		p.reformer.wake()
		p.balancer.wake()
	}
	p.updateEligible()
}

func (p *Planner) updateEligible() {
	if changed := p.goal.updateEligible(); changed {
		p.balancer.wake()
	}
}

// changedStates returns the records of the servers that have gone down or come up.
func (p *Planner) changedStates() (changed []placement.Server) {
	for i := range p.m.Servers {
		if s := &p.m.Servers[i]; s.State != p.detector.state(s.ID) {
			changed = append(changed, p.record(s.ID))
		}
	}
	return changed
}

func (p *Planner) eraDue() bool { return p.m.Era == 0 || p.clock.now >= p.nextEra }

// startEra returns the change that raises the era by one. If a pause has
// skipped eras, they are not made up, because a long era expires nothing early.
// The change also updates every server's record: marks rise too often to be
// worth a change of their own.
func (p *Planner) startEra() placement.Delta {
	p.nextEra = p.clock.now + p.timing.Era
	p.copier.forgetOldBackoffs()
	d := placement.Delta{Era: p.m.Era + 1}
	for _, old := range p.m.Servers {
		if s := p.record(old.ID); s != old {
			d.Servers = append(d.Servers, s)
		}
	}
	return d
}

// schedule returns the first chains of a new cluster, or else the chains that
// start a copy or a change of roles now. Repairs and drains come before balance.
func (p *Planner) schedule() []placement.Chain {
	if !p.m.placed() {
		return p.repairer.firstChains()
	}
	// While the map stays the same, only heartbeats can change the answer, so
	// it is enough to look once in each of their periods.
	if (p.reformer.idle && p.balancer.idle) || p.clock.awake < p.nextSchedule {
		return nil
	}
	p.nextSchedule = p.clock.awake + p.timing.heartbeatPeriod()
	chains := p.repairer.step()
	switch {
	case len(chains) == 0:
		return p.balancer.step()
	case slices.ContainsFunc(chains, func(c placement.Chain) bool { return p.m.copyReason(c) == forRepair }):
		return append(chains, p.balancer.cancelMoves()...)
	}
	return chains
}

// propose numbers a change, and makes it the one in flight.
func (p *Planner) propose(d placement.Delta) placement.Delta {
	d.From, d.To = p.m.Version, p.m.Version+1
	p.inFlight = true
	return d
}
