package recovery

import (
	"fmt"
	"slices"
	"time"

	"github.com/catenastore/catena/placement"
)

// serverProblems names each server in trouble, the cause, and the way out.
func (p *Planner) serverProblems() []string {
	var problems tally
	holders := make(map[string]placement.ServerID) // of each address, the last live server
	for _, record := range p.m.Servers {
		if p.live(record.ID) {
			holders[record.Address] = record.ID
		}
	}
	for _, running := range []bool{true, false} { // so that servers that are long gone do not crowd the others out
		for _, record := range p.m.Servers {
			if record.Removed || p.running(record.ID) != running {
				continue
			}
			if problem := p.serverProblem(record, holders[record.Address]); problem != "" {
				problems.add("%s", problem)
			}
		}
	}
	return problems.list("with server trouble")
}

func (p *Planner) serverProblem(record placement.Server, holder placement.ServerID) string {
	id := record.ID
	s, name := p.peer(id), p.name(id)
	switch {
	case s.stalled && p.running(id):
		return name + " has a disk that does not respond: it returns by itself once the disk does"
	case s.heard && p.running(id) && p.deaf(s):
		return name + " sends heartbeats, but gets no changes to the map: check the network from the masters to it, and its MTU"
	case record.Draining:
		if err := p.checkRoom(id); err != nil && p.chainsOf(id) > 0 {
			return err.Error()
		}
		return ""
	case !s.up && holder != 0:
		return fmt.Sprintf("%s was replaced by %v, which has its address and another folder: run `catena remove %v`, or start its own folder at another address", name, holder, id)
	case !s.up:
		return fmt.Sprintf("%s is down: start it again or, if it is gone for good, run `catena remove %v`", name, id)
	case !s.heard:
		return name + " has yet to report to this leader"
	case holder != 0 && holder != id:
		return fmt.Sprintf("%s has the same address as %v: give each its own --advertise", name, holder)
	case s.unreached:
		return name + " cannot be reached at that address: restart it with an --advertise that leads to its --listen port"
	case s.pace.slow:
		return p.whySlow(id)
	case s.full:
		return name + " is short of disk space, and gets no more replicas: free some, delete objects, or add a server"
	}
	return p.whyCutOff(id)
}

func (p *Planner) whySlow(id placement.ServerID) string {
	d, name := &p.peer(id).pace, p.name(id)
	if !d.lagging {
		return fmt.Sprintf("%s had a slow disk: it returns to its chains if the disk stays quick for %v more", name, max(d.rest.until-p.clock.awake, time.Second).Round(time.Second))
	}
	problem := fmt.Sprintf("%s has a slow disk, with %v for a sync", name, d.syncTime.Round(time.Millisecond))
	if kept := p.chainsOf(id); kept > 0 {
		return fmt.Sprintf("%s, and holds back %d chains that cannot do without it: mend the disk, or run `catena drain %v`", problem, kept, id)
	}
	return problem + ": it is out of its chains, and returns by itself once the disk is quick"
}

// whyCutOff describes the broken links that lead to a server.
func (p *Planner) whyCutOff(id placement.ServerID) string {
	from := p.failToReach(id)
	if len(from) == 0 {
		return ""
	}
	who := p.name(from[0])
	if len(from) > 1 {
		who += fmt.Sprintf(" and %d more", len(from)-1)
	}
	return fmt.Sprintf("%s cannot reach %s, or only slowly, or only with small messages: check the latter's --advertise, the network and its MTU", who, p.name(id))
}

func (p *Planner) failToReach(id placement.ServerID) (from []placement.ServerID) {
	for i, s := range p.peers {
		if other := placement.ServerID(i + 1); len(s.cuts)+len(s.unreachable) > 0 && p.cannotReach(other, id) {
			from = append(from, other)
		}
	}
	return from
}

// outOfReach reports whether waiting would not help the copies to or from s.
func (p *Planner) outOfReach(s placement.Server) bool {
	peer := p.peer(s.ID)
	return p.live(s.ID) && (peer.unreached || slices.ContainsFunc(peer.unreachable, func(to placement.ServerID) bool { return p.cannotReach(s.ID, to) }))
}

func (p *Planner) chainsOf(id placement.ServerID) (count int) {
	for v := range p.m.Chains {
		if p.m.Chains[v].Has(id) {
			count++
		}
	}
	return count
}
