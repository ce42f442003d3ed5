package mtbu

import (
	"math"
	"slices"

	"github.com/catenastore/catena/placement"
)

// round is a stretch of time, one transfer long, in which a server can send one move and receive one.
type round struct{ start, end float64 }

// moveHome ends a round. A move adds a replica at home, and then drops one that is
// not. It gives way to repairs: it counts only if, throughout the round, its chain
// was full-length and its source and its target had nothing else to copy.
func (d *detailedSystem) moveHome() {
	idle := true // every displaced chain waits for detection or RepairAfter
	d.displaced = slices.DeleteFunc(d.displaced, func(v placement.VolumeID) bool {
		c := &d.m.Chains[v]
		fullLength := len(c.Members) == d.cluster.Replicas
		if fullLength && d.until[v] <= d.round.start {
			d.move(c)
		}
		if fullLength && d.foreignMember(c) < 0 {
			d.goHome(v) // a change of roles copies nothing
			return true
		}
		idle = idle && !fullLength && c.Joiner == 0
		return false
	})
	d.round = round{d.now, d.now + d.transfer}
	if idle { // a long delay must not cost a step for each round
		d.round.end = math.Inf(1)
	}
	d.spent += int64(20 * len(d.displaced))
}

func (d *detailedSystem) move(c *placement.Chain) {
	source := &d.servers[c.Tail()]
	if source.sendsUntil > d.round.start {
		return
	}
	for _, id := range d.homes[c.Volume] {
		if target := &d.servers[id]; target.receivesUntil <= d.round.start && d.live(id) && !c.Has(id) {
			i := d.foreignMember(c)
			c.Members = slices.Concat(c.Members[:i], c.Members[i+1:], []placement.ServerID{id})
			source.sendsUntil, target.receivesUntil, d.until[c.Volume] = d.now, d.now, d.now
			return
		}
	}
}

// foreignMember returns the position of a member that is not of the chain's home, or -1.
func (d *detailedSystem) foreignMember(c *placement.Chain) int {
	return slices.IndexFunc(c.Members, func(id placement.ServerID) bool { return !slices.Contains(d.homes[c.Volume], id) })
}
