package chain

import (
	"cmp"
	"slices"

	"github.com/catenastore/catena/placement"
)

// A spare replica is stored here, but its chain has gone on without it. It is kept
// while the chain is short, since a catch-up from it is cheaper than a whole copy.

// shedPeriods is how many resend periods a full disk has to recover before more spare replicas go.
const shedPeriods = 20

// discardIfSpare frees the space of a replica once its chain is whole without it.
func (n *Node) discardIfSpare(c placement.Chain) {
	if n.spare[c.Volume] && !c.Settling && len(c.Members) >= n.cluster.Settings.Replicas {
		n.discard(c.Volume, EventDiscarded)
	}
}

func (n *Node) discard(v placement.VolumeID, why Event) {
	delete(n.spare, v)
	n.store.Write(Write{Kind: WriteClear, Volume: v})
	n.observe(v, why)
}

// shedSpares frees space on a full disk, which gets no catch-up and so would never lose its deleted
// objects. Half of the spare replicas go at a time, and first those whose chains have the most members.
func (n *Node) shedSpares() {
	if !n.pressures.full || n.now >= n.lease { // with no lease, the map may be old
		n.shedAt = 0
		return
	}
	if n.shedAt != 0 && n.now >= n.shedAt {
		chains := n.servedWithoutUs()
		for _, c := range chains[:(len(chains)+1)/2] {
			n.discard(c.Volume, EventShed)
		}
		n.shedAt = 0
	}
	n.shedAt = cmp.Or(n.shedAt, n.now+n.periods(shedPeriods))
}

// servedWithoutUs returns the chains of the spare replicas that nobody will ask for, safest first.
func (n *Node) servedWithoutUs() (chains []placement.Chain) {
	up := func(id placement.ServerID) bool { return n.cluster.Server(id).State == placement.Up }
	for _, c := range n.cluster.Chains {
		if n.spare[c.Volume] && !c.Settling && slices.ContainsFunc(c.Members, up) {
			chains = append(chains, c)
		}
	}
	slices.SortStableFunc(chains, func(a, b placement.Chain) int { return len(b.Members) - len(a.Members) })
	return chains
}
