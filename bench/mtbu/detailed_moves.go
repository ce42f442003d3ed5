package mtbu

import (
	"math"
	"slices"

	"github.com/catenastore/catena/placement"
)

// round is a stretch of time, one transfer long, in which a server can send one move and receive one.
type round struct{ start, end float64 }

// moveHome ends a round. A move adds a replica at home and then drops a stray
// one. It gives way to repairs: it counts only if its chain was whole, and its
// source and its target had nothing else to copy, for the whole round.
func (d *detailedSystem) moveHome() {
	idle := true // every stray waits for detection or RepairAfter
	d.strays = slices.DeleteFunc(d.strays, func(v placement.VolumeID) bool {
		c := &d.m.Chains[v]
		whole := len(c.Members) == d.cluster.Replicas
		if whole && d.until[v] <= d.round.start {
			d.move(c)
		}
		if whole && d.strayMember(c) < 0 {
			d.goHome(v) // a change of roles copies nothing
			return true
		}
		idle = idle && !whole && c.Joiner == 0
		return false
	})
	d.round = round{d.now, d.now + d.transfer}
	if idle { // a long delay must not cost a step for each round
		d.round.end = math.Inf(1)
	}
	d.spent += int64(20 * len(d.strays))
}

func (d *detailedSystem) move(c *placement.Chain) {
	source := &d.servers[c.Tail()]
	if source.sendsUntil > d.round.start {
		return
	}
	for _, id := range d.homes[c.Volume] {
		if target := &d.servers[id]; target.receivesUntil <= d.round.start && d.live(id) && !c.Has(id) {
			i := d.strayMember(c)
			c.Members = slices.Concat(c.Members[:i], c.Members[i+1:], []placement.ServerID{id})
			source.sendsUntil, target.receivesUntil, d.until[c.Volume] = d.now, d.now, d.now
			return
		}
	}
}

// strayMember returns the position of a member that is not of the chain's home, or -1.
func (d *detailedSystem) strayMember(c *placement.Chain) int {
	return slices.IndexFunc(c.Members, func(id placement.ServerID) bool { return !slices.Contains(d.homes[c.Volume], id) })
}
