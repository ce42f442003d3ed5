package mtbu

import (
	"math"
	"slices"

	"github.com/catenastore/catena/placement"
)

// paperSystem replaces a failed server at once by an empty one, and gives that
// all its replicas at one moment. So chains never move.
type paperSystem struct {
	replicas int
	sets     []serverSet
	setsOf   [][]int   // by ID
	repair   []float64 // by ID: how long the server stays empty

	outages     []outage
	empty       []bool  // by ID
	lacking     []uint8 // by set: its empty members
	setsLacking []int   // by n: how many sets lack n members

	list  serverList
	spent int64
}

type outage struct {
	server placement.ServerID
	left   float64
}

func newPaperSystem(c Cluster) *paperSystem {
	settings := c.settings()
	copies := max(1, c.Servers*2/5) // the paper's limit: 40% of the servers
	if c.Strategy == placement.Copyset && c.ScatterWidth == 0 {
		// Partners beyond this model's limit on copies would only add sets.
		settings.ScatterWidth = max(copies, c.Replicas-1)
	}
	strategy := placement.NewStrategy(settings)
	if limit := strategy.CopiesPerFailure(); limit != 0 {
		copies = min(copies, limit)
	}
	sets := distinctSets(strategy.Place(firstServers(c.Servers)))
	p := &paperSystem{
		replicas: c.Replicas, sets: sets, setsOf: setsByServer(sets, c.Servers),
		empty: make([]bool, c.Servers+1), lacking: make([]uint8, len(sets)), setsLacking: make([]int, c.Replicas+1),
		list: newServerList(c.Servers),
	}
	p.setsLacking[0] = len(sets)
	for _, sources := range partners(sets, c.Servers) {
		parallel := copies
		if c.Strategy == placement.Copyset { // few sets must not come for free
			parallel = max(1, min(copies, sources))
		}
		transfer := max(shortestTransfer, c.copySeconds()/float64(parallel))
		p.repair = append(p.repair, c.Detect.Seconds()+c.RepairAfter.Seconds()+transfer)
	}
	return p
}

func (p *paperSystem) fail(id placement.ServerID) (lost int) {
	if p.empty[id] { // its repair starts again
		p.outages[slices.IndexFunc(p.outages, func(o outage) bool { return o.server == id })].left = p.repair[id]
		return 0
	}
	p.outages = append(p.outages, outage{id, p.repair[id]})
	p.mark(id, true)
	if p.setsLacking[p.replicas] > 0 {
		for _, i := range p.setsOf[id] {
			if int(p.lacking[i]) == p.replicas {
				lost += p.sets[i].volumes
			}
		}
	}
	return lost
}

func (p *paperSystem) mark(id placement.ServerID, empty bool) {
	p.empty[id] = empty
	for _, i := range p.setsOf[id] {
		p.setsLacking[p.lacking[i]]--
		if empty {
			p.lacking[i]++
		} else {
			p.lacking[i]--
		}
		p.setsLacking[p.lacking[i]]++
	}
	p.spent += int64(3 * len(p.setsOf[id]))
}

func (p *paperSystem) due() float64 {
	soonest := math.Inf(1)
	for _, o := range p.outages {
		soonest = min(soonest, o.left)
	}
	p.spent += int64(80 + 4*len(p.outages))
	return soonest
}

func (p *paperSystem) wait(seconds float64) {
	for i := range p.outages {
		p.outages[i].left -= seconds
	}
}

func (p *paperSystem) step() {
	p.wait(p.due())
	p.outages = slices.DeleteFunc(p.outages, func(o outage) bool {
		if o.left <= 0 {
			p.mark(o.server, false)
		}
		return o.left <= 0
	})
}

func (p *paperSystem) level() int {
	level := p.replicas
	for p.setsLacking[level] == 0 {
		level--
	}
	return level
}

func (p *paperSystem) critical() (members []placement.ServerID, chains int) {
	level := p.level()
	p.list.clear()
	for _, o := range p.outages {
		for _, i := range p.setsOf[o.server] {
			if int(p.lacking[i]) != level {
				continue
			}
			chains += p.sets[i].volumes
			for _, id := range p.sets[i].members {
				if !p.empty[id] {
					p.list.add(id)
				}
			}
		}
		p.spent += int64(len(p.setsOf[o.server]))
	}
	p.spent += int64(4 * p.setsLacking[level] * level * p.replicas)
	return p.list.ids, chains / level // each was met once for each empty member
}

func (p *paperSystem) reset() {
	for _, o := range p.outages {
		p.mark(o.server, false)
	}
	p.outages = p.outages[:0]
}

func (p *paperSystem) save() func() {
	saved := slices.Clone(p.outages)
	return func() {
		p.reset()
		p.outages = append(p.outages, saved...)
		for _, o := range saved {
			p.mark(o.server, true)
		}
	}
}

func (p *paperSystem) work() int64 { return p.spent }
