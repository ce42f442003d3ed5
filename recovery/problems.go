package recovery

import (
	"fmt"
	"slices"
	"strings"

	"github.com/catenastore/catena/placement"
)

// listedProblems is how many servers, and how many volumes of each condition, a Status describes.
const listedProblems = 5

// explainer puts a cluster's problems into words for an operator: what is wrong,
// and the way out. A method that returns a string returns "" if nothing is wrong.
type explainer struct {
	view
	goal *goal
}

func (e *explainer) whyUnplaced() string {
	switch missing := e.m.Settings.ExpectServers - len(e.detector.liveServers()); {
	case missing > 1:
		return fmt.Sprintf("waiting for %d more servers", missing)
	case missing == 1:
		return "waiting for 1 more server"
	default:
		return "the first chains are being placed"
	}
}

func (e *explainer) whyUnavailable(c placement.Chain) string {
	const wayOut = "accept the loss with `catena recover`"
	served := slices.ContainsFunc(c.Members, e.detector.live)
	switch {
	case served && !c.Settling:
		return ""
	case served:
		return "its chain is being re-formed"
	case e.survivor(c) != 0:
		return "waiting for " + e.m.name(e.survivor(c))
	case len(c.Members)+len(c.Former) == 0:
		return "every intact replica is lost: " + wayOut
	}
	var names []string
	for _, id := range slices.Concat(c.Members, c.Former) {
		names = append(names, e.m.Server(id).Address)
	}
	return fmt.Sprintf("all of its servers (%s) are down: start one, or %s", strings.Join(names, ", "), wayOut)
}

// whyDegraded does not hold it against a chain in a planned pause that a member has yet to learn its epoch.
func (e *explainer) whyDegraded(c placement.Chain, plannedPause bool) string {
	for _, id := range c.Members {
		switch {
		case !e.detector.live(id):
			return e.m.name(id) + " does not answer"
		case !e.detector.stable(id):
			return e.m.name(id) + " is stopping"
		case e.disks.slow(id):
			return e.m.name(id) + " has a slow disk"
		case e.reports.has(id, c, placement.Damaged) || e.reports.has(id, c, placement.Lost):
			return "the replica on " + e.m.name(id) + " is damaged"
		// Until it learns the epoch, it may refuse updates as too short, and its reports are out of date.
		case !plannedPause && !e.knowsEpoch(id, c):
			return e.m.name(id) + " has yet to learn of a change to the chain"
		}
	}
	if e.m.fullLength(c) {
		return ""
	}
	settings := e.m.Settings
	why := fmt.Sprintf("it has %d of %d replicas", len(c.Members), settings.Replicas)
	if len(c.Members) < settings.MinReplicas {
		why += ", too few to take updates"
	}
	spare := func(s placement.Server) bool { return e.hasRoom(s) && !c.Has(s.ID) }
	switch {
	case c.Joiner != 0:
		return why + "; copying to " + e.m.name(c.Joiner)
	case !slices.ContainsFunc(e.m.Servers, spare):
		return why + "; no other server has room for one: start another"
	case settings.Maintenance && !endangered(&settings, &c):
		return why + "; maintenance holds off its repair"
	default:
		return why + "; waiting for repair"
	}
}

func (e *explainer) moveProblems(s Status) []string {
	switch {
	case e.m.Settings.Maintenance:
		return []string{fmt.Sprintf("maintenance is on, with %d copies held off: end it with `catena set --maintenance=off`",
			max(0, s.Backlog.Repairs+s.Backlog.Moves-len(s.Copies)))}
	case s.Volumes.Moving > 0 && s.Backlog.Repairs == 0 && !e.links.blocksCopies():
		return []string{fmt.Sprintf("%d of %d volumes are changing their servers or roles, and serve meanwhile: wait", s.Volumes.Moving, s.Volumes.Total)}
	}
	return nil
}

func (e *explainer) zoneProblems() (problems []string) {
	if e.m.zones == nil {
		return nil
	}
	crowded, settings := 0, e.m.Settings
	for _, c := range e.m.Chains {
		if len(c.Members) <= settings.Replicas && e.m.zones.Crowd(c.Members) > 1 {
			crowded++
		}
	}
	if crowded > 0 {
		way := "they move apart once nothing needs repair"
		if e.m.zones.Limit(e.goal.eligible, settings.Replicas) > 1 {
			way = fmt.Sprintf("chains of %d need servers in %[1]d zones, so start one with another --zone", settings.Replicas)
		} else if !settings.Balance {
			way = "move them apart with `catena set --balance=on`"
		}
		problems = append(problems, fmt.Sprintf("%d of %d volumes have replicas that share a zone: %s", crowded, len(e.m.Chains), way))
	}
	if id := latest(e.goal.eligible, func(id placement.ServerID) bool { return e.m.zones[id-1] == "" }); id != 0 {
		problems = append(problems, e.m.name(id)+" has no zone, so it counts as one of its own: restart it with --zone")
	}
	return problems
}

// problemList counts problems, and keeps the words of the first listedProblems.
type problemList struct {
	count int
	lines []string
}

func (l *problemList) add(problem string) {
	if l.count++; l.count <= listedProblems {
		l.lines = append(l.lines, problem)
	}
}

// addVolume is add for a problem of one volume. It formats only the lines that it keeps.
func (l *problemList) addVolume(v placement.VolumeID, why string) {
	if l.count++; l.count <= listedProblems {
		l.lines = append(l.lines, fmt.Sprintf("volume %d: %s", v, why))
	}
}

// list returns the lines, and one more that counts those that were left out.
func (l *problemList) list(kind string) []string {
	if rest := l.count - len(l.lines); rest > 0 {
		return append(l.lines, fmt.Sprintf("and %d more %s", rest, kind))
	}
	return l.lines
}
