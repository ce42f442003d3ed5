package mtbu

import (
	"math"
	"slices"

	"github.com/catenastore/catena/placement"
)

func (d *detailedSystem) fail(id placement.ServerID) (lost int) {
	if !d.live(id) {
		return 0
	}
	for _, v := range d.homeTo[id] {
		if !d.isDisplaced[v] {
			d.isDisplaced[v], d.displaced = true, append(d.displaced, v)
		}
	}
	// With no other place for its replicas, a server is replaced at once.
	staysDown := d.liveServers() > d.cluster.Replicas
	detected := d.now + d.cluster.Detect.Seconds()
	server := &d.servers[id]
	server.keptUntil, server.receivesUntil = detected+d.cluster.RepairAfter.Seconds(), d.now
	for _, v := range d.displaced {
		c := &d.m.Chains[v]
		i := slices.Index(c.Members, id)
		if i < 0 && c.Joiner != id {
			continue
		}
		// As in a real cluster, any change to a chain ends its copy.
		d.endCopy(c)
		c.Settling, d.until[v] = true, detected
		if i < 0 {
			continue
		}
		if c.Members = slices.Concat(c.Members[:i], c.Members[i+1:]); len(c.Members) == 0 {
			lost++
		}
		if staysDown {
			c.Away = append(slices.Clip(c.Away), id)
			server.awaited++
		}
	}
	if lost == 0 {
		d.finishDue()
		d.schedule()
		d.lookAhead()
	}
	return lost
}

func (d *detailedSystem) liveServers() (n int) {
	for _, s := range d.m.Servers {
		if d.live(s.ID) {
			n++
		}
	}
	return n
}

func (d *detailedSystem) step() {
	d.now = d.next
	if d.finishDue() || slices.ContainsFunc(d.servers, func(s serverState) bool { return s.keptUntil == d.now }) {
		d.schedule()
	}
	if d.now >= d.round.end {
		d.moveHome()
	}
	d.lookAhead()
}

// finishDue ends the copies and the settling whose time has come, and reports whether there were any.
func (d *detailedSystem) finishDue() (changed bool) {
	for _, v := range d.displaced {
		c := &d.m.Chains[v]
		if (c.Joiner == 0 && !c.Settling) || d.until[v] > d.now {
			continue
		}
		changed, c.Settling = true, false
		if joiner := c.Joiner; joiner != 0 {
			d.endCopy(c)
			c.Members = append(slices.Clip(c.Members), joiner)
		}
		if len(c.Members) == d.cluster.Replicas {
			for _, id := range c.Away {
				d.servers[id].awaited--
				d.servers[id].receivesUntil = d.now // its replacement has taken no move yet
			}
			c.Away = nil
		}
	}
	return changed
}

func (d *detailedSystem) endCopy(c *placement.Chain) {
	if c.Joiner != 0 {
		d.servers[c.Tail()].sendsUntil, d.servers[c.Joiner].receivesUntil = d.now, d.now
	}
	c.Joiner = 0
	c.Epoch++
}

// schedule starts the copies that the scheduler asks for.
func (d *detailedSystem) schedule() {
	waiting := 0
	for _, v := range d.displaced {
		if c := &d.m.Chains[v]; len(c.Members) < d.cluster.Replicas && c.Joiner == 0 && !c.Settling {
			waiting++
		}
	}
	if waiting == 0 {
		return
	}
	copies := d.scheduler.Next(&d.m, d.conditions)
	if len(copies) > 0 && math.IsInf(d.round.end, 1) {
		d.round = round{d.now, d.now + d.transfer}
	}
	for _, next := range copies {
		c, end := &d.m.Chains[next.Volume], d.now+d.transfer
		c.Joiner = next.Target
		c.Epoch++
		d.until[c.Volume], d.servers[next.Source].sendsUntil, d.servers[next.Target].receivesUntil = end, end, end
	}
	d.spent += int64(500 + 2*len(d.m.Chains)*d.cluster.Replicas + 150*waiting + (300+10*d.cluster.Servers)*(1+len(copies)))
}

// lookAhead finds the shortest chain and the next event.
func (d *detailedSystem) lookAhead() {
	if len(d.displaced) == 0 {
		d.reset()
		return
	}
	d.shortest, d.next = d.cluster.Replicas, d.round.end
	for _, v := range d.displaced {
		c := &d.m.Chains[v]
		d.shortest = min(d.shortest, len(c.Members))
		if c.Joiner != 0 || c.Settling {
			d.next = min(d.next, d.until[v])
		}
	}
	for _, s := range d.servers {
		if s.keptUntil > d.now {
			d.next = min(d.next, s.keptUntil)
		}
	}
	d.spent += int64(100 + 15*len(d.displaced) + 3*len(d.servers))
}
