package recovery

import (
	"cmp"
	"slices"
	"time"

	"github.com/catenastore/catena/placement"
)

// link is a pair of servers, the lower first.
type link struct{ low, high placement.ServerID }

func between(a, b placement.ServerID) link { return link{min(a, b), max(a, b)} }

// cut is a broken link between two live servers, and the verdict on it.
type cut struct {
	link
	blamed placement.ServerID // the end that leaves a chain that has both
	// splitsChains is false while the cut is new and may hold up only a copy. The
	// two ends then stay in the chains where another member stands between them.
	splitsChains bool
}

// linkMonitor finds the broken links between servers. Both ends of such a link
// still reach the master, so the detector sees nothing wrong, but a chain that
// uses the link cannot commit.
type linkMonitor struct {
	m        *clusterMap
	timing   Timing
	clock    *clock
	detector *detector
	servers  perServer[serverLinks]
}

// serverLinks is what a server's latest heartbeat said about its links. It names only servers that the map has.
type serverLinks struct {
	cuts        map[placement.ServerID]time.Duration // when each was first reported, in awake time
	unreachable []placement.ServerID
	unreached   bool
}

func newLinkMonitor(m *clusterMap, t Timing, c *clock, detector *detector) *linkMonitor {
	return &linkMonitor{m: m, timing: t, clock: c, detector: detector, servers: make(perServer[serverLinks], len(m.Servers))}
}

// note takes in a heartbeat, and reports whether the servers that its sender cannot reach have changed.
func (lm *linkMonitor) note(h *placement.Heartbeat) (unreachableChanged bool) {
	s := lm.servers.of(h.Server)
	unknown := func(id placement.ServerID) bool { return lm.m.Server(id).ID == 0 }
	old := *s
	*s = serverLinks{unreachable: slices.DeleteFunc(slices.Clone(h.Unreachable), unknown), unreached: h.Unreached}
	if len(h.Cuts) > 0 {
		s.cuts = make(map[placement.ServerID]time.Duration)
	}
	for _, other := range h.Cuts {
		if other == h.Server || unknown(other) {
			continue
		}
		since, known := old.cuts[other]
		if !known {
			since = lm.clock.awake
		}
		s.cuts[other] = since
	}
	return !slices.Equal(s.unreachable, old.unreachable)
}

func (lm *linkMonitor) noteNewProcess(id placement.ServerID) { lm.servers.replace(id, serverLinks{}) }

// confirmedCuts returns the cuts to act on, in a fixed order. A cut counts once
// both of its ends have outlived it, because a server that has just died looks
// cut off to its neighbours before it looks silent to us.
func (lm *linkMonitor) confirmedCuts() []cut {
	var cuts []cut
	involved := make(map[placement.ServerID]int) // in how many reported cuts
	for i := range lm.servers {
		reporter := idAt(i)
		for other, since := range lm.servers[i].cuts {
			if _, mutual := lm.servers.of(other).cuts[reporter]; mutual && other < reporter {
				continue // it is judged from the other end
			}
			// Neighbours in different epochs ignore each other, which looks like a cut.
			if !lm.detector.keepsUp(reporter) || !lm.detector.keepsUp(other) {
				continue
			}
			involved[reporter]++
			involved[other]++
			// Under overload, pings between servers are as late as heartbeats, so they get the same extra wait.
			if moment := since + lm.detector.extraWait(); lm.detector.outlived(reporter, moment) && lm.detector.outlived(other, moment) {
				lasting := lm.clock.since(since) >= lm.timing.Grace
				cuts = append(cuts, cut{link: between(reporter, other), blamed: other, splitsChains: lasting})
			}
		}
	}
	if len(cuts) == 0 {
		return nil
	}
	neighbours := lm.m.neighbours()
	for i := range cuts {
		c := &cuts[i]
		c.splitsChains = c.splitsChains || neighbours[c.link]
		// The end with more cuts is blamed. In a tie, the reporter is believed.
		switch {
		case involved[c.low] > involved[c.high]:
			c.blamed = c.low
		case involved[c.high] > involved[c.low]:
			c.blamed = c.high
		}
	}
	// The server with the most cuts goes first, since that may rid a chain of several at once.
	slices.SortFunc(cuts, func(a, b cut) int {
		return cmp.Or(involved[b.blamed]-involved[a.blamed], cmp.Compare(a.low, b.low), cmp.Compare(a.high, b.high))
	})
	return cuts
}

// cutsReported reports whether any server reports a cut, confirmed or not.
func (lm *linkMonitor) cutsReported() bool {
	return slices.ContainsFunc(lm.servers, func(s serverLinks) bool { return len(s.cuts) > 0 })
}

// cannotReach reports whether one live server finds its link to another broken.
func (lm *linkMonitor) cannotReach(from, to placement.ServerID) bool {
	s := lm.servers.of(from)
	_, cut := s.cuts[to]
	return (cut || slices.Contains(s.unreachable, to)) && lm.detector.live(from) && lm.detector.live(to)
}

// brokenPath reports whether a chain of these servers would use a broken link.
func (lm *linkMonitor) brokenPath(ids ...placement.ServerID) bool {
	for i := 1; i < len(ids); i++ {
		if lm.cannotReach(ids[i-1], ids[i]) || lm.cannotReach(ids[i], ids[i-1]) {
			return true
		}
	}
	return false
}

// cutOffFrom returns the servers that cannot reach id.
func (lm *linkMonitor) cutOffFrom(id placement.ServerID) (from []placement.ServerID) {
	for i := range lm.servers {
		if s := &lm.servers[i]; len(s.cuts)+len(s.unreachable) > 0 && lm.cannotReach(idAt(i), id) {
			from = append(from, idAt(i))
		}
	}
	return from
}

// unreached reports whether nobody, not even id itself, has reached id at its address.
func (lm *linkMonitor) unreached(id placement.ServerID) bool { return lm.servers.of(id).unreached }

// blocksCopies reports whether some live server is unreached, or cannot reach
// another. The copies between such servers do not finish by waiting.
func (lm *linkMonitor) blocksCopies() bool {
	for i, s := range lm.servers {
		cannotReach := func(to placement.ServerID) bool { return lm.cannotReach(idAt(i), to) }
		if lm.detector.live(idAt(i)) && (s.unreached || slices.ContainsFunc(s.unreachable, cannotReach)) {
			return true
		}
	}
	return false
}
