package recovery

import (
	"maps"
	"slices"

	"github.com/catenastore/catena/placement"
)

// longestRetry bounds, in multiples of Suspect, the wait before a failed copy is tried again.
const longestRetry = 64

// schedule returns the first chains, or else the chains that start a repair, a drain or a move now.
func (p *Planner) schedule() []placement.Chain {
	if !p.placed() {
		return p.place()
	}
	// Between changes to the map, the scheduler's answer moves only with heartbeats.
	if (p.calm && p.goal.reached) || p.clock.awake < p.nextSchedule {
		return nil
	}
	p.nextSchedule = p.clock.awake + p.timing.beat()
	var chains []placement.Chain
	full := func(id placement.ServerID) bool { return p.peer(id).full }
	conditions := Conditions{Live: p.live, Full: full, Absent: p.absent, Avoid: p.avoid, home: p.home, slow: p.slow, brisk: p.brisk(p.copyTimes.catchUp)}
	conditions.shortRepairs = p.copyTimes.whole > 0 && p.copyTimes.whole < 2*p.timing.beat()
	for _, next := range p.scheduler.Next(p.m, conditions) {
		chains = append(chains, p.join(p.m.Chains[next.Volume], next.Target))
	}
	switch {
	case len(chains) == 0:
		return p.balance()
	case slices.ContainsFunc(chains, func(c placement.Chain) bool { return p.reason(c) == forRepair }):
		return append(chains, p.yield()...)
	}
	return chains
}

func (p *Planner) join(c placement.Chain, target placement.ServerID) placement.Chain {
	c.Epoch++
	c.Joiner, c.Away = target, doubtful(c.Away, target)
	if p.whole(c) {
		p.intend(c)
	}
	return c
}

func (p *Planner) place() []placement.Chain {
	servers := p.liveServers()
	if len(servers) < p.m.Settings.ExpectServers {
		return nil
	}
	homes := p.scheduler.Place(p.m, servers)
	if p.m.Settings.Balance {
		homes = placement.EvenRoles(homes, len(servers))
	}
	var chains []placement.Chain
	for v, members := range homes {
		chains = append(chains, unsettle(placement.Chain{Volume: placement.VolumeID(v), Members: members}))
	}
	return chains
}

func (p *Planner) liveServers() []placement.ServerID {
	var ids []placement.ServerID
	for _, s := range p.m.Servers {
		if p.live(s.ID) {
			ids = append(ids, s.ID)
		}
	}
	return ids
}

// followCopy promotes or drops c's joiner, once its copy has ended either way.
func (p *Planner) followCopy(c placement.Chain, cuts []cut) (placement.Chain, bool) {
	tail, joiner, move := c.Tail(), c.Joiner, p.whole(c)
	path := between(tail, joiner)
	switch {
	case p.reports(tail, c, placement.CopyFailed) || p.reports(joiner, c, placement.CopyFailed):
		failed := Copy{Volume: c.Volume, Source: tail, Target: joiner}
		p.failed[failed] = p.failed[failed].strike(p.clock.awake, p.timing.Suspect, longestRetry*p.timing.Suspect)
	case slices.ContainsFunc(cuts, func(cut cut) bool { return cut.link == path }):
		p.sever(path)
	case p.slow(joiner) && p.wouldSlow(joiner, &c):
	case p.live(joiner) && p.reports(joiner, c, placement.CaughtUp):
		c.Members, c.Away = with(c.Members, joiner), without(c.Away, joiner)
		if p.whole(c) {
			c.Away = nil
		}
	case p.peer(tail).up && p.peer(joiner).up && !p.peer(joiner).full:
		return c, false
	}
	c.Epoch++
	c.Joiner = 0
	if move {
		p.intend(c)
	}
	return c, true
}

// avoid reports whether a copy failed lately, or would bring a slow disk or a broken link into the chain.
func (p *Planner) avoid(c Copy) bool {
	chain := &p.m.Chains[c.Volume]
	return p.failed[c].holds(p.clock.awake) || p.wouldSlow(c.Target, chain) || p.brokenPath(c.Source, c.Target) ||
		slices.ContainsFunc(chain.Members, func(id placement.ServerID) bool {
			return p.severed[between(id, c.Target)].holds(p.clock.awake)
		})
}

// forget drops the penalties that no longer bear on a later one.
func (p *Planner) forget() {
	awake := p.clock.awake
	maps.DeleteFunc(p.failed, func(_ Copy, b backoff) bool { return b.forgiven(awake, longestRetry*p.timing.Suspect) })
	maps.DeleteFunc(p.severed, func(_ link, b backoff) bool { return b.forgiven(awake, longestSeverance*p.timing.Grace) })
}
