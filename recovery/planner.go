package recovery

import (
	"errors"
	"fmt"
	"time"

	"github.com/catenastore/catena/placement"
)

// ErrBusy means that another Delta is in flight. Ask again after Applied.
var ErrBusy = errors.New("another change to the map is in flight")

// Planner decides the changes to the map for one leader. Everything it knows
// beyond the map is soft: its successor learns it again from heartbeats.
type Planner struct {
	m         *placement.Map
	timing    Timing
	clock     clock
	scheduler *Scheduler
	zones     placement.Zones
	goal      goal
	copyTimes copyTimes

	peers   []*peer  // parallel to m.Servers
	volumes []volume // parallel to m.Chains

	patience  time.Duration // Suspect, or more under overload
	mandate   time.Duration // no lease may run past this
	inherited time.Duration // the leases of earlier leaders have run out by then

	severed map[link]backoff // servers that are kept out of each other's chains
	failed  map[Copy]backoff // copies that are not tried again yet

	inFlight     bool
	calm         bool          // every chain was whole and settled, and nothing has changed since
	nextSchedule time.Duration // awake time
	nextEra      time.Duration
}

// volume is the soft state of one chain.
type volume struct {
	changed    placement.Version // a server that has applied this knows the chain's epoch
	fences     []fence           // to be passed before the chain settles
	inherited  bool              // it was settling when the planner began, so its fences are unknown
	fallbackAt time.Duration     // awake time at which a former member takes over, or zero
	intended   placement.Epoch   // the latest that was a step of a move or a change of roles
	changedAt  time.Duration     // in awake time, like the next
	copyBegan  time.Duration
}

// NewPlanner returns the planner of a leader that has just committed a
// barrier. m must hold every change before that barrier, and is not kept.
func NewPlanner(m *placement.Map, t Timing, now time.Duration) *Planner {
	p := &Planner{
		m:         m.Clone(),
		timing:    t,
		clock:     clock{now: now},
		scheduler: NewScheduler(m.Settings),
		zones:     m.Zones(),
		volumes:   make([]volume, len(m.Chains)),
		patience:  t.Suspect,
		mandate:   now,
		inherited: now + outlast(t.mandate()),
		severed:   make(map[link]backoff),
		failed:    make(map[Copy]backoff),
		nextEra:   now + t.Era,
	}
	for _, s := range m.Servers {
		p.peers = append(p.peers, &peer{up: s.State == placement.Up, mark: s.Mark, leaseEnd: p.inherited})
	}
	for v, c := range m.Chains {
		p.volumes[v] = volume{changed: m.Version, inherited: c.Settling}
	}
	return p
}

// Plan returns the next change, if one is due and none is in flight.
func (p *Planner) Plan(now time.Duration) (placement.Delta, bool) {
	p.advance(now)
	if p.inFlight {
		return placement.Delta{}, false
	}
	d := placement.Delta{Era: p.dueEra()}
	p.judgeJitter()
	p.judgeServers()
	p.judgeDisks()
	p.noteHolders()
	d.Servers = p.changedServers(d.Era != 0)
	d.Chains = p.mendChains()
	if d.Era == 0 && len(d.Servers) == 0 && len(d.Chains) == 0 {
		// The scheduler reads the map, so it runs only when the map is up to date.
		if d.Chains = p.schedule(); len(d.Chains) == 0 {
			return placement.Delta{}, false
		}
	}
	return p.propose(d), true
}

// Applied tells the planner that the Delta in flight has committed.
func (p *Planner) Applied(d placement.Delta, now time.Duration) {
	p.advance(now)
	p.noteGoal(d)
	for _, s := range d.Servers {
		if s.Removed {
			p.peer(s.ID).up, p.peer(s.ID).heard = false, false
		}
		old := p.m.Server(s.ID)
		if s.Boot != old.Boot || s.State != old.State || s.Draining != old.Draining {
			p.copyTimes = copyTimes{} // new work begins, on volumes that may have grown since the last
		}
		if s.Boot != old.Boot {
			p.restarted(old, s, d.To)
		}
	}
	for _, c := range d.Chains {
		p.noteChain(p.m.Chains[c.Volume], c, d.To)
		p.noteCopy(p.m.Chains[c.Volume], c)
	}
	if err := p.m.Apply(d); err != nil {
		panic(fmt.Sprintf("the planner's map refuses a committed change: %v", err))
	}
	if d.Settings != nil {
		p.scheduler, p.copyTimes = NewScheduler(p.m.Settings), copyTimes{}
	}
	if len(d.Servers) > 0 {
		p.zones = p.m.Zones()
	}
	p.inFlight, p.calm, p.nextSchedule = false, false, 0
}

func (p *Planner) advance(now time.Duration) { p.clock.advance(now, p.timing) }

func (p *Planner) propose(d placement.Delta) placement.Delta {
	d.From, d.To = p.m.Version, p.m.Version+1
	p.inFlight = true
	return d
}

// dueEra returns the next era if it is time for it, or zero. Eras that a pause
// skipped are not made up: one that is too long expires nothing early.
func (p *Planner) dueEra() placement.Era {
	if p.m.Era != 0 && p.clock.now < p.nextEra {
		return 0
	}
	p.nextEra = p.clock.now + p.timing.Era
	p.forget()
	return p.m.Era + 1
}

// changedServers returns the records whose state is out of date and, if asked,
// those whose mark is.
func (p *Planner) changedServers(marks bool) []placement.Server {
	var changed []placement.Server
	for _, old := range p.m.Servers {
		if s := p.record(old.ID); s.State != old.State || (marks && s.Mark != old.Mark) {
			changed = append(changed, s)
		}
	}
	return changed
}

// record returns a server as the map should have it.
func (p *Planner) record(id placement.ServerID) placement.Server {
	s, peer := p.m.Server(id), p.peer(id)
	s.Mark, s.State = peer.mark, placement.Down
	if peer.up {
		s.State = placement.Up
	}
	return s
}
