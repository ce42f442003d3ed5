package recovery

import (
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/catenastore/catena/placement"
)

// listedProblems is how many servers, and how many volumes of each condition, a Status describes.
const listedProblems = 5

// Status is a planner's view of the cluster.
type Status struct {
	// Healthy: every chain is placed, settled and whole, with no joiner and no
	// damage, on servers that this planner has heard lately.
	Healthy  bool
	Version  placement.Version
	Servers  []ServerStatus
	Volumes  VolumeCounts
	Problems []string // a bounded number, the gravest first
}

// ServerStatus is a server's record, and the roles it has.
type ServerStatus struct {
	placement.Server
	Replicas, Heads, Tails int
}

// VolumeCounts counts volumes by their condition.
type VolumeCounts struct {
	Total       int
	Degraded    int // serving, with too few sound replicas
	Unavailable int // not serving
	Moving      int // being copied or due to leave a draining server, whatever their condition
}

// Status describes the cluster.
func (p *Planner) Status(now time.Duration) Status {
	p.advance(now)
	status := Status{Version: p.m.Version, Volumes: VolumeCounts{Total: len(p.m.Chains)}}
	for _, s := range p.m.Servers {
		status.Servers = append(status.Servers, ServerStatus{Server: s})
	}
	if !p.placed() {
		status.Volumes.Unavailable = len(p.m.Chains)
		status.Problems = append([]string{p.whyUnplaced()}, p.serverProblems()...)
		return status
	}

	var unavailable, degraded tally
	for _, c := range p.m.Chains {
		if status.countRoles(c); p.moving(c) {
			status.Volumes.Moving++
		}
		if why := p.whyUnavailable(c); why != "" {
			unavailable.add("volume %d: %s", c.Volume, why)
		} else if why := p.whyDegraded(c); why != "" {
			degraded.add("volume %d: %s", c.Volume, why)
		}
	}
	status.Volumes.Unavailable, status.Volumes.Degraded = unavailable.count, degraded.count
	status.Healthy = unavailable.count+degraded.count+status.Volumes.Moving == 0
	status.Problems = slices.Concat(unavailable.list("unavailable"), p.serverProblems(), degraded.list("degraded"))
	return status
}

func (s *Status) countRoles(c placement.Chain) {
	for _, id := range c.Members {
		s.Servers[id-1].Replicas++
	}
	if len(c.Members) > 0 {
		s.Servers[c.Head()-1].Heads++
		s.Servers[c.Tail()-1].Tails++
	}
}

func (p *Planner) whyUnplaced() string {
	switch missing := p.m.Settings.ExpectServers - len(p.liveServers()); {
	case missing > 1:
		return fmt.Sprintf("waiting for %d more servers", missing)
	case missing == 1:
		return "waiting for 1 more server"
	default:
		return "the first chains are being placed"
	}
}

func (p *Planner) whyUnavailable(c placement.Chain) string {
	const wayOut = "accept the loss with `catena recover`"
	served := slices.ContainsFunc(c.Members, p.live)
	switch {
	case served && !c.Settling:
		return ""
	case served:
		return "its chain is being re-formed"
	case p.keeper(c) != 0:
		return "waiting for " + p.name(p.keeper(c))
	case len(c.Members)+len(c.Former) == 0:
		return "every intact replica is lost: " + wayOut
	}
	var names []string
	for _, id := range slices.Concat(c.Members, c.Former) {
		names = append(names, p.m.Server(id).Address)
	}
	return fmt.Sprintf("all of its servers (%s) are down: start one, or %s", strings.Join(names, ", "), wayOut)
}

func (p *Planner) whyDegraded(c placement.Chain) string {
	for _, id := range c.Members {
		switch {
		case !p.live(id):
			return p.name(id) + " does not answer"
		case p.reports(id, c, placement.Damaged) || p.reports(id, c, placement.Lost):
			return "the replica on " + p.name(id) + " is damaged"
		// Until then it may refuse updates as too short, and its reports are out of date.
		case p.peer(id).applied < p.volumes[c.Volume].changed:
			return p.name(id) + " has yet to learn of a change to the chain"
		}
	}
	if p.whole(c) {
		return ""
	}
	settings := p.m.Settings
	why := fmt.Sprintf("it has %d of %d replicas", len(c.Members), settings.Replicas)
	if len(c.Members) < settings.MinReplicas {
		why += ", too few to take updates"
	}
	spare := func(s placement.Server) bool { return p.hasRoom(s) && !c.Has(s.ID) }
	switch {
	case c.Joiner != 0:
		return why + "; copying to " + p.name(c.Joiner)
	case !slices.ContainsFunc(p.m.Servers, spare):
		return why + "; no other server has room for one: start another"
	default:
		return why + "; waiting for repair"
	}
}

func (p *Planner) serverProblems() []string {
	var problems tally
	holders := make(map[string]placement.ServerID)
	for _, record := range p.m.Servers {
		switch s, name := p.peer(record.ID), p.name(record.ID); {
		case s.stalled && p.running(record.ID):
			problems.add("%s has a disk that does not respond", name)
		case record.Draining:
			if err := p.checkRoom(record.ID); err != nil && slices.ContainsFunc(p.m.Chains, func(c placement.Chain) bool { return c.Has(record.ID) }) {
				problems.add("%v", err)
			}
		case !s.up:
			problems.add("%s is down", name)
		case holders[record.Address] != 0:
			problems.add("%s has the same address as %v: give each its own --advertise", name, holders[record.Address])
		case s.full:
			problems.add("%s is short of disk space", name)
		case len(s.cuts) > 0:
			problems.add("%s cannot reach %d of its neighbours", name, len(s.cuts))
		}
		if p.live(record.ID) {
			holders[record.Address] = record.ID
		}
	}
	return problems.list("with server trouble")
}

func (p *Planner) name(id placement.ServerID) string {
	return fmt.Sprintf("%v (%s)", id, p.m.Server(id).Address)
}

// tally counts problems, and keeps the words of the first few.
type tally struct {
	count int
	lines []string
}

func (t *tally) add(format string, args ...any) {
	if t.count++; t.count <= listedProblems {
		t.lines = append(t.lines, fmt.Sprintf(format, args...))
	}
}

func (t *tally) list(kind string) []string {
	if rest := t.count - len(t.lines); rest > 0 {
		return append(t.lines, fmt.Sprintf("and %d more %s", rest, kind))
	}
	return t.lines
}
