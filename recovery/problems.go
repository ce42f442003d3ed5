package recovery

import (
	"fmt"
	"slices"
	"strings"

	"github.com/catenastore/catena/placement"
)

// listedProblems is how many servers, and how many volumes of each condition, a Status describes.
const listedProblems = 5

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

func (p *Planner) whyDegraded(c placement.Chain, passing bool) string {
	for _, id := range c.Members {
		switch {
		case !p.live(id):
			return p.name(id) + " does not answer"
		case !p.steady(id):
			return p.name(id) + " is stopping"
		case p.slow(id):
			return p.name(id) + " has a slow disk"
		case p.reports(id, c, placement.Damaged) || p.reports(id, c, placement.Lost):
			return "the replica on " + p.name(id) + " is damaged"
		// Until then it may refuse updates as too short, and its reports are out of date.
		case !passing && p.peer(id).applied < p.volumes[c.Volume].changed:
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
	case settings.Maintenance && !endangered(&settings, &c):
		return why + "; maintenance holds off its repair"
	default:
		return why + "; waiting for repair"
	}
}

func (p *Planner) moveProblems(s Status) []string {
	switch {
	case p.m.Settings.Maintenance:
		return []string{fmt.Sprintf("maintenance is on, with %d copies held off: end it with `catena set --maintenance=off`",
			max(0, s.Backlog.Repairs+s.Backlog.Moves-len(s.Copies)))}
	case s.Volumes.Moving > 0 && s.Backlog.Repairs == 0 && !slices.ContainsFunc(p.m.Servers, p.outOfReach):
		return []string{fmt.Sprintf("%d of %d volumes are changing their servers or roles, and serve meanwhile: wait", s.Volumes.Moving, s.Volumes.Total)}
	}
	return nil
}

func (p *Planner) zoneProblems() (problems []string) {
	if p.zones == nil {
		return nil
	}
	crowded, settings := 0, p.m.Settings
	for _, c := range p.m.Chains {
		if len(c.Members) <= settings.Replicas && p.zones.Crowd(c.Members) > 1 {
			crowded++
		}
	}
	if crowded > 0 {
		way := "they move apart once nothing needs repair"
		if p.zones.Limit(p.goal.holders, settings.Replicas) > 1 {
			way = fmt.Sprintf("chains of %d need servers in %[1]d zones, so start one with another --zone", settings.Replicas)
		} else if !settings.Balance {
			way = "move them apart with `catena set --balance=on`"
		}
		problems = append(problems, fmt.Sprintf("%d of %d volumes have replicas that share a zone: %s", crowded, len(p.m.Chains), way))
	}
	if id := latest(p.goal.holders, func(id placement.ServerID) bool { return p.zones[id-1] == "" }); id != 0 {
		problems = append(problems, p.name(id)+" has no zone, so it counts as one of its own: restart it with --zone")
	}
	return problems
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
