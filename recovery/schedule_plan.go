package recovery

import (
	"slices"

	"github.com/catenastore/catena/placement"
)

const (
	// maxCatchUps limits the catch-ups into one server, and those out of it.
	maxCatchUps = 8
	// maxRepairs does the same for repairs.
	maxRepairs = 1
	// fastCopyFactor raises a limit while its copies are fast, so that one change to the map serves more of them.
	fastCopyFactor = 8
)

// copyLimit returns how many copies of one kind may run into a server, and how many out of it.
func copyLimit(usual int, fast bool) int {
	if fast {
		return fastCopyFactor * usual
	}
	return usual
}

// copyPlan is the working state of one call of Scheduler.Next.
type copyPlan struct {
	scheduler    *Scheduler
	m            *placement.Map
	avoid        func(Copy) bool
	home         func(placement.VolumeID) []placement.ServerID
	enoughZones  bool // among the servers that are live
	zones        placement.Zones
	servers      []serverWork     // by ID; entry 0 stands for no server
	loads        []placement.Load // by ID - 1, for the strategy
	catchUpLimit int              // for one server, each way
	repairLimit  int              // likewise
	copies       []Copy
}

// serverWork is one server's part in the copies that run or are planned.
type serverWork struct {
	live     bool
	expected bool // down or slow, but its places are still kept

	catchUpsIn, catchUpsOut int
	replacements            int // repairs that make up for its failure
	repairsIn, repairsOut   int
	sending                 bool // it is the source of as many repairs as it may be, or is reserved for one
	awaited                 bool // a repair from it is waiting for its turn
}

func newCopyPlan(s *Scheduler, m *placement.Map, c Conditions) *copyPlan {
	p := &copyPlan{
		scheduler:    s,
		m:            m,
		avoid:        c.Avoid,
		home:         c.home,
		zones:        m.Zones(),
		catchUpLimit: copyLimit(maxCatchUps, c.fastCatchUps),
		servers:      make([]serverWork, len(m.Servers)+1),
		loads:        make([]placement.Load, len(m.Servers)),
		repairLimit:  copyLimit(maxRepairs, c.fastRepairs),
	}
	for i := range m.Servers {
		id := m.Servers[i].ID
		live := c.Live(id)
		away := !live || c.slow != nil && c.slow(id)
		p.servers[id] = serverWork{live: live, expected: away && !m.Servers[i].Draining && c.Absent(id) < s.settings.RepairAfter}
		p.load(id).Available = live && !c.Full(id) && !m.Servers[i].Draining
	}
	if p.zones != nil {
		var live []placement.ServerID
		for _, server := range m.Servers {
			if p.servers[server.ID].live && !server.Draining {
				live = append(live, server.ID)
			}
		}
		p.enoughZones = p.zones.Limit(live, s.settings.Replicas) == 1
	}
	for v := range m.Chains {
		chain := &m.Chains[v]
		for _, id := range chain.Members {
			p.load(id).Replicas++
		}
		// A move for balance gives way to any other copy.
		if chain.Joiner != 0 && lastingMembers(m, chain) < s.settings.Replicas {
			p.count(chain, chain.Joiner)
		}
	}
	return p
}

func (p *copyPlan) load(id placement.ServerID) *placement.Load { return &p.loads[id-1] }

// consider starts a copy for a short chain, if one is due and there is room for it.
func (p *copyPlan) consider(c *placement.Chain) {
	if p.servers[c.Tail()].live && !p.catchUp(c) && p.repairDue(c) {
		p.repair(c)
	}
}

// catchUp reports whether an earlier member can return to the chain, and starts
// the copy if there is room. If there is none, waiting is still better than copying the whole volume.
func (p *copyPlan) catchUp(c *placement.Chain) bool {
	possible := false
	for _, id := range slices.Backward(c.Away) {
		if !p.load(id).Available || c.Has(id) || p.crowds(c, id) || p.avoid(Copy{c.Volume, c.Tail(), id}) {
			continue
		}
		possible = true
		if p.servers[c.Tail()].catchUpsOut < p.catchUpLimit && p.servers[id].catchUpsIn < p.catchUpLimit {
			p.start(c, id)
			break
		}
	}
	return possible
}

// crowds reports whether id would share a zone with a member of c, although the zones are enough.
func (p *copyPlan) crowds(c *placement.Chain, id placement.ServerID) bool {
	return p.enoughZones && p.zones.Mates(id, c.Members) > 0
}

// repairDue reports whether a chain would still be short if the absent servers
// that it expects came back. An endangered chain waits for nobody. During
// maintenance, no other chain is repaired.
func (p *copyPlan) repairDue(c *placement.Chain) bool {
	settings := &p.scheduler.settings
	if urgent := endangered(settings, c); urgent || settings.Maintenance {
		return urgent
	}
	places := lastingMembers(p.m, c)
	for _, id := range c.Away {
		if p.servers[id].expected {
			places++
		}
	}
	return places < settings.Replicas
}

// endangered reports whether a chain is so short that a failure would destroy it, or that it refuses updates.
func endangered(s *placement.Settings, c *placement.Chain) bool {
	return len(c.Members) < max(min(2, s.Replicas), s.MinReplicas)
}

// repair starts a copy to the strategy's best usable target, or waits for it.
func (p *copyPlan) repair(c *placement.Chain) {
	source := &p.servers[c.Tail()]
	limit := p.scheduler.strategy.CopiesPerFailure()
	atLimit := limit != 0 && p.servers[p.failedMember(c)].replacements >= limit
	if source.sending || (atLimit && source.awaited) {
		return
	}
	switch target := p.target(c); {
	case target == 0: // a chain with nowhere to go must not hold up others
	case atLimit || p.load(target).Receiving:
		source.awaited = true
	default:
		p.start(c, target)
	}
}

// target returns the server that a repair of c should go to, or zero. It is one
// whose zone has the fewest of the chain's servers, and that need not be avoided.
// Among those, a server of the chain's home comes first, unless the repair makes
// up for a failure. After that the strategy's order decides.
func (p *copyPlan) target(c *placement.Chain) (best placement.ServerID) {
	var kept []placement.ServerID
	if p.zones != nil {
		kept = slices.DeleteFunc(slices.Concat(c.Members, c.Away), func(id placement.ServerID) bool {
			return p.m.Servers[id-1].Draining || (!c.Has(id) && !p.servers[id].expected)
		})
	}
	fewest := len(kept) + 1
	ideal := func(id placement.ServerID) bool {
		if mates := p.zones.Mates(id, kept); mates < fewest && !p.avoid(Copy{c.Volume, c.Tail(), id}) {
			best, fewest = id, mates
		}
		return fewest == 0
	}
	if p.home != nil && len(c.Away) == 0 {
		for _, id := range p.home(c.Volume) {
			if !c.Has(id) && p.load(id).Available && ideal(id) {
				return id
			}
		}
	}
	for id := range p.scheduler.strategy.Targets(*c, p.loads) {
		if ideal(id) {
			break
		}
	}
	return best
}

// reserveSources keeps the sources of waiting repairs from the safer chains
// that come next. Otherwise those could take an endangered volume's source and
// its target by turns, so that it never found both free.
func (p *copyPlan) reserveSources() {
	for i := range p.servers {
		if server := &p.servers[i]; server.awaited {
			server.sending = true
		}
	}
}

// failedMember returns the server that a repair makes up for: the latest to
// leave the chain and not come back. If there is none it returns zero, and all
// such repairs share one limit.
func (p *copyPlan) failedMember(c *placement.Chain) placement.ServerID {
	for _, id := range slices.Backward(c.Away) {
		if !p.servers[id].live {
			return id
		}
	}
	return 0
}

func (p *copyPlan) start(c *placement.Chain, target placement.ServerID) {
	p.copies = append(p.copies, Copy{c.Volume, c.Tail(), target})
	p.count(c, target)
}

// count charges a copy to the limits that it comes under.
func (p *copyPlan) count(c *placement.Chain, target placement.ServerID) {
	p.load(target).Replicas++
	if slices.Contains(c.Away, target) {
		p.servers[c.Tail()].catchUpsOut++
		p.servers[target].catchUpsIn++
		return
	}
	from, to := &p.servers[c.Tail()], &p.servers[target]
	from.repairsOut++
	to.repairsIn++
	from.sending, p.load(target).Receiving = from.repairsOut >= p.repairLimit, to.repairsIn >= p.repairLimit
	p.servers[p.failedMember(c)].replacements++
}
