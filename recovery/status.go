package recovery

import (
	"slices"
	"time"

	"github.com/catenastore/catena/placement"
)

// Status is a planner's view of the cluster.
type Status struct {
	// Healthy: every chain is placed, settled and full-length, with no damage and no
	// move under way or due, on servers that this planner has heard lately.
	Healthy bool
	Version placement.Version
	Servers []ServerStatus // except those that were removed
	Volumes VolumeCounts
	// Health has a letter for each volume, for its gravest condition: u is
	// unavailable, d degraded, m moving and h healthy. Later releases may add more.
	Health   []byte
	Copies   []CopyStatus // a bounded number, the oldest first
	Backlog  Backlog
	Problems []string // a bounded number, the gravest first
}

// The letters of Status.Health.
const (
	volumeHealthy     = 'h'
	volumeMoving      = 'm'
	volumeDegraded    = 'd'
	volumeUnavailable = 'u'
)

// ServerStatus is a server's record, and the roles it has.
type ServerStatus struct {
	placement.Server
	Replicas, Heads, Tails int
	OpsPerSecond           float64
}

// VolumeCounts counts volumes by their condition.
type VolumeCounts struct {
	Total       int
	Degraded    int // serving, with too few replicas in good order
	Unavailable int // not serving
	Moving      int // being copied, or due to change its servers or their order, whatever their condition
}

// Status describes the cluster.
func (p *Planner) Status(now time.Duration) Status {
	p.clock.advance(now)
	p.updateEligible()
	b := statusBuilder{view: p.view, goal: p.goal, timer: &p.copier.timer, balancer: p.balancer}
	status := b.build()
	status.Problems = append(status.Problems, p.upgrader.problems()...)
	return status
}

// statusBuilder makes one Status. It counts and classifies, and leaves the words to an explainer.
type statusBuilder struct {
	view
	goal     *goal
	timer    *copyTimer
	balancer *balancer
}

func (b *statusBuilder) build() Status {
	explain := explainer{view: b.view, goal: b.goal}
	status := Status{Version: b.m.Version, Servers: b.describeServers(), Volumes: VolumeCounts{Total: len(b.m.Chains)}}
	if !b.m.placed() {
		status.Volumes.Unavailable, status.Health = len(b.m.Chains), slices.Repeat([]byte{volumeUnavailable}, len(b.m.Chains))
		status.Problems = append([]string{explain.whyUnplaced()}, explain.serverProblems()...)
		return status
	}

	var unavailable, degraded problemList
	balancing := b.balancer.prepare()
	status.Health = make([]byte, len(b.m.Chains))
	for v, c := range b.m.Chains {
		health, plannedPause := byte(volumeHealthy), b.inPlannedPause(c)
		var moves int
		if balancing {
			moves = len(b.balancer.targets(c))
		} else {
			moves = b.drainsDue(c)
		}
		if plannedPause || moves > 0 || b.m.moving(&c) || (balancing && b.balancer.misordered(c)) {
			status.Volumes.Moving++
			health = volumeMoving
		}
		if why := explain.whyUnavailable(c); why != "" && !plannedPause {
			unavailable.addVolume(c.Volume, why)
			health = volumeUnavailable
		} else if why := explain.whyDegraded(c, plannedPause); why != "" {
			degraded.addVolume(c.Volume, why)
			health = volumeDegraded
		}
		status.Health[v] = health
		status.Backlog.Moves += moves
		status.Backlog.Repairs += max(0, b.m.Settings.Replicas-len(c.Members))
	}
	b.describeCopies(&status)
	status.Volumes.Unavailable, status.Volumes.Degraded = unavailable.count, degraded.count
	// A server that has yet to find this leader may be owed its share.
	unheard := b.m.Settings.Balance && !all(b.goal.eligible, b.detector.heard)
	status.Healthy = unavailable.count+degraded.count+status.Volumes.Moving == 0 && !unheard
	status.Problems = slices.Concat(unavailable.list("unavailable"), explain.serverProblems(), degraded.list("degraded"),
		explain.moveProblems(status), explain.zoneProblems())
	return status
}

// inPlannedPause reports whether c is in the brief pause that follows a step of
// a move or a change of roles, which is no sign of trouble.
func (b *statusBuilder) inPlannedPause(c placement.Chain) bool {
	return b.goal.planned(c) && b.clock.since(b.m.epochStart(c.Volume).at) < b.timing.Grace && all(c.Members, b.detector.live) &&
		(c.Settling || !all(c.Members, func(id placement.ServerID) bool { return b.knowsEpoch(id, c) }))
}

// drainsDue counts the copies that c needs in order to replace its draining members.
func (b *statusBuilder) drainsDue(c placement.Chain) int {
	return max(0, min(len(c.Members), b.m.Settings.Replicas)-lastingMembers(&b.m.Map, &c))
}

func (b *statusBuilder) describeServers() []ServerStatus {
	servers := make([]ServerStatus, len(b.m.Servers))
	for i, s := range b.m.Servers {
		if servers[i].Server = s; b.detector.live(s.ID) {
			servers[i].OpsPerSecond = b.reports.requestsPerSecond(s.ID)
		}
	}
	for _, c := range b.m.Chains {
		for _, id := range c.Members {
			servers[id-1].Replicas++
		}
		for _, id := range c.Former {
			if servers[id-1].Draining { // it is not drained while a chain may fall back on it
				servers[id-1].Replicas++
			}
		}
		if len(c.Members) > 0 {
			servers[c.Head()-1].Heads++
			servers[c.Tail()-1].Tails++
		}
	}
	return slices.DeleteFunc(servers, func(s ServerStatus) bool { return s.Removed })
}
