package recovery

import (
	"slices"

	"github.com/catenastore/catena/placement"
)

// goal says where each chain ought to be: its home. The strategy's answer
// depends on where the chains are, so asking again half way could give another,
// and waste copies. The homes are therefore kept until the cluster changes in
// some way other than by the moves towards them.
type goal struct {
	view
	eligible []placement.ServerID   // the servers that are to hold data, in order of ID
	homes    [][]placement.ServerID // by volume, head first; nil if the eligible servers are too few

	current bool // the homes were made for the present eligible servers, zones and settings
	strayed bool // a failure or a repair has changed some chain since they were made

	// plannedEpochs has, by volume, the latest epoch that was a step of a move or a change of roles.
	plannedEpochs []placement.Epoch
	scratch       []placement.ServerID // saves updateEligible an allocation
}

func newGoal(v view) *goal {
	return &goal{view: v, plannedEpochs: make([]placement.Epoch, len(v.m.Chains))}
}

// updateEligible finds the servers that are to hold data, and reports whether they have changed.
func (g *goal) updateEligible() (changed bool) {
	g.scratch = g.scratch[:0]
	for i := range g.m.Servers {
		if s := &g.m.Servers[i]; !s.Draining && g.presentOrExpected(s.ID) {
			g.scratch = append(g.scratch, s.ID)
		}
	}
	if slices.Equal(g.scratch, g.eligible) {
		return false
	}
	g.eligible, g.current = slices.Clone(g.scratch), false
	return true
}

// presentOrExpected reports whether id is up and not slow, or has been absent only briefly.
func (g *goal) presentOrExpected(id placement.ServerID) bool {
	return (g.detector.up(id) && !g.disks.slow(id)) ||
		(g.detector.heard(id) && g.absences.length(id) < g.m.Settings.RepairAfter)
}

// noteChange takes in a committed change, before the map does.
func (g *goal) noteChange(d placement.Delta) {
	if d.Settings != nil || slices.ContainsFunc(d.Servers, func(s placement.Server) bool { return s.Zone != g.m.Server(s.ID).Zone }) {
		g.current = false
	}
	for _, c := range d.Chains {
		if !g.planned(c) || (c.Joiner != 0 && g.homes != nil && !slices.Contains(g.homes[c.Volume], c.Joiner)) {
			g.strayed = true
		}
	}
}

// refresh makes new homes if they are out of date or the chains have strayed, and reports whether there are any.
func (g *goal) refresh() (hasHomes bool) {
	if g.strayed || !g.current {
		g.makeHomes()
	}
	return g.homes != nil
}

// home returns where a volume belongs, or nil. It makes new homes if they are out
// of date, but not if the chains have strayed, which every step of a repair does.
func (g *goal) home(v placement.VolumeID) []placement.ServerID {
	if !g.current {
		g.makeHomes()
	}
	return g.lastHome(v)
}

// lastHome returns a volume's home as it was last made, or nil.
func (g *goal) lastHome(v placement.VolumeID) []placement.ServerID {
	if g.homes == nil {
		return nil
	}
	return g.homes[v]
}

// makeHomes asks the strategy. It counts the copies under way as done, so that none is wasted.
func (g *goal) makeHomes() {
	chains := slices.Clone(g.m.Chains)
	for v := range chains {
		if c := &chains[v]; c.Joiner != 0 {
			c.Members = with(c.Members, c.Joiner)
		}
	}
	g.homes = placement.EvenRoles(g.m.scheduler.strategy.Homes(chains, g.eligible, g.m.zones), len(g.eligible))
	g.current, g.strayed = true, false
}

// markPlanned records that no failure brought c's epoch about, and returns c.
func (g *goal) markPlanned(c placement.Chain) placement.Chain {
	g.plannedEpochs[c.Volume] = c.Epoch
	return c
}

func (g *goal) planned(c placement.Chain) bool { return g.plannedEpochs[c.Volume] == c.Epoch }
