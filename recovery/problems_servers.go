package recovery

import (
	"fmt"
	"time"

	"github.com/catenastore/catena/placement"
)

// serverProblems names each server in trouble, the cause, and the way out.
func (e *explainer) serverProblems() []string {
	var problems problemList
	atAddress := make(map[string]placement.ServerID) // the last live server at each
	for _, record := range e.m.Servers {
		if e.detector.live(record.ID) {
			atAddress[record.Address] = record.ID
		}
	}
	for _, running := range []bool{true, false} { // so that servers that are long gone do not crowd the others out
		for _, record := range e.m.Servers {
			if record.Removed || e.detector.running(record.ID) != running {
				continue
			}
			if problem := e.serverProblem(record, atAddress[record.Address]); problem != "" {
				problems.add(problem)
			}
		}
	}
	return problems.list("with server trouble")
}

// serverProblem describes the gravest trouble of one server. occupant is the live server at its address, or zero.
func (e *explainer) serverProblem(record placement.Server, occupant placement.ServerID) string {
	id := record.ID
	name, up, heard, running := e.m.name(id), e.detector.up(id), e.detector.heard(id), e.detector.running(id)
	switch {
	case running && e.detector.stalled(id):
		return name + " has a disk that does not respond: it returns by itself once the disk does"
	case running && heard && e.detector.stuckOnOldMap(id):
		return name + " sends heartbeats, but gets no changes to the map: check the network from the masters to it, and its MTU"
	case record.Draining:
		if err := e.checkRoomToDrain(id); err != nil && e.m.chainsOf(id) > 0 {
			return err.Error()
		}
		return ""
	case !up && occupant != 0:
		return fmt.Sprintf("%s was replaced by %v, which has its address and another folder: run `catena remove %v`, or start its own folder at another address", name, occupant, id)
	case !up:
		return fmt.Sprintf("%s is down: start it again or, if it is gone for good, run `catena remove %v`", name, id)
	case !heard:
		return name + " has yet to report to this leader"
	case occupant != 0 && occupant != id:
		return fmt.Sprintf("%s has the same address as %v: give each its own --advertise", name, occupant)
	case e.links.unreached(id):
		return name + " cannot be reached at that address: restart it with an --advertise that leads to its --listen port"
	case e.disks.slow(id):
		return e.whySlow(id)
	case e.reports.full(id):
		return name + " is short of disk space, and gets no more replicas: free some, delete objects, or add a server"
	}
	return e.whyCutOff(id)
}

func (e *explainer) whySlow(id placement.ServerID) string {
	d, name := e.disks.snapshot(id), e.m.name(id)
	if !d.lagging {
		return fmt.Sprintf("%s had a slow disk: it returns to its chains if the disk stays quick for %v more", name, max(d.probation.until-e.clock.awake, time.Second).Round(time.Second))
	}
	problem := fmt.Sprintf("%s has a slow disk, with %v for a %v", name, d.steps[d.lagsIn].took.Round(time.Millisecond), d.lagsIn)
	if kept := e.m.chainsOf(id); kept > 0 {
		return fmt.Sprintf("%s, and holds back %d chains that cannot do without it: mend the disk, or run `catena drain %v`", problem, kept, id)
	}
	return problem + ": it is out of its chains, and returns by itself once the disk is quick"
}

// whyCutOff describes the broken links that lead to a server.
func (e *explainer) whyCutOff(id placement.ServerID) string {
	from := e.links.cutOffFrom(id)
	if len(from) == 0 {
		return ""
	}
	who := e.m.name(from[0])
	if len(from) > 1 {
		who += fmt.Sprintf(" and %d more", len(from)-1)
	}
	return fmt.Sprintf("%s cannot reach %s, or only slowly, or only with small messages: check the latter's --advertise, the network and its MTU", who, e.m.name(id))
}
