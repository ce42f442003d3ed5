package recovery

import (
	"slices"

	"github.com/catenastore/catena/placement"
)

// goal is where the chains ought to be. It is kept until something other than
// its own moves changes the cluster, since half way there it could be another.
type goal struct {
	holders []placement.ServerID   // the servers that are to hold data
	homes   [][]placement.ServerID // by volume, head first; nil if the holders are too few

	current bool // the homes were made for the present holders, zones and settings
	strayed bool // a failure or a repair has since changed some chain
	reached bool // nothing is left that could be started
}

// holds reports whether id is to hold data. One that is briefly down or slow still is.
func (p *Planner) holds(id placement.ServerID) bool {
	s := p.peer(id)
	return !p.m.Servers[id-1].Draining && (s.up && !s.pace.slow || (s.heard && p.absent(id) < p.m.Settings.RepairAfter))
}

// noteHolders drops the goal if the holders have changed, which time alone can do.
func (p *Planner) noteHolders() {
	changed := false
	for i, s := range p.peers {
		holds := p.holds(placement.ServerID(i + 1))
		s.holder, changed = holds, changed || holds != s.holder
	}
	if !changed {
		return
	}
	p.goal.holders, p.goal.current, p.goal.reached = nil, false, false
	for i, s := range p.peers {
		if s.holder {
			p.goal.holders = append(p.goal.holders, placement.ServerID(i+1))
		}
	}
}

// home returns where a volume belongs, or nil.
func (p *Planner) home(v placement.VolumeID) []placement.ServerID {
	if !p.goal.current {
		p.setGoal()
	}
	if p.goal.homes == nil {
		return nil
	}
	return p.goal.homes[v]
}

// setGoal counts the copies under way as done, so that none is wasted.
func (p *Planner) setGoal() {
	chains := slices.Clone(p.m.Chains)
	for v := range chains {
		if c := &chains[v]; c.Joiner != 0 {
			c.Members = with(c.Members, c.Joiner)
		}
	}
	g := &p.goal
	g.homes = placement.EvenRoles(p.scheduler.strategy.Homes(chains, g.holders, p.zones), len(g.holders))
	g.current, g.strayed = true, false
}

// noteGoal takes a committed change into account.
func (p *Planner) noteGoal(d placement.Delta) {
	g := &p.goal
	g.reached = false
	if d.Settings != nil || slices.ContainsFunc(d.Servers, func(s placement.Server) bool { return s.Zone != p.m.Server(s.ID).Zone }) {
		g.current = false
	}
	for _, c := range d.Chains {
		if !p.planned(c) || (c.Joiner != 0 && g.homes != nil && !slices.Contains(g.homes[c.Volume], c.Joiner)) {
			g.strayed = true
		}
	}
}

// intend marks c's epoch as one that no failure brought about.
func (p *Planner) intend(c placement.Chain) placement.Chain {
	p.volumes[c.Volume].intended = c.Epoch
	return c
}

func (p *Planner) planned(c placement.Chain) bool { return p.volumes[c.Volume].intended == c.Epoch }
