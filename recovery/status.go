package recovery

import (
	"slices"
	"time"

	"github.com/catenastore/catena/placement"
)

// Status is a planner's view of the cluster.
type Status struct {
	// Healthy: every chain is placed, settled and whole, with no damage and no
	// move under way or due, on servers that this planner has heard lately.
	Healthy bool
	Version placement.Version
	Servers []ServerStatus // but those that were removed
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
	Degraded    int // serving, with too few sound replicas
	Unavailable int // not serving
	Moving      int // being copied, or due to change its servers or their order, whatever their condition
}

// Status describes the cluster.
func (p *Planner) Status(now time.Duration) Status {
	p.advance(now)
	p.noteHolders()
	status := Status{Version: p.m.Version, Servers: p.describeServers(), Volumes: VolumeCounts{Total: len(p.m.Chains)}}
	if !p.placed() {
		status.Volumes.Unavailable, status.Health = len(p.m.Chains), slices.Repeat([]byte{volumeUnavailable}, len(p.m.Chains))
		status.Problems = append([]string{p.whyUnplaced()}, p.serverProblems()...)
		return status
	}

	var unavailable, degraded tally
	balancing := p.mayBalance()
	status.Health = make([]byte, len(p.m.Chains))
	for v, c := range p.m.Chains {
		health, passing := byte(volumeHealthy), p.passing(c)
		moves := p.movesDue(c, balancing)
		if passing || moves > 0 || p.moving(c) || (balancing && p.misordered(c)) {
			status.Volumes.Moving++
			health = volumeMoving
		}
		if why := p.whyUnavailable(c); why != "" && !passing {
			unavailable.add("volume %d: %s", c.Volume, why)
			health = volumeUnavailable
		} else if why := p.whyDegraded(c, passing); why != "" {
			degraded.add("volume %d: %s", c.Volume, why)
			health = volumeDegraded
		}
		status.Health[v] = health
		status.Backlog.Moves += moves
		status.Backlog.Repairs += max(0, p.m.Settings.Replicas-len(c.Members))
	}
	p.describeCopies(&status)
	status.Volumes.Unavailable, status.Volumes.Degraded = unavailable.count, degraded.count
	// A server that has yet to find this leader may be owed its share.
	unheard := p.m.Settings.Balance && slices.ContainsFunc(p.peers, func(s *peer) bool { return s.holder && !s.heard })
	status.Healthy = unavailable.count+degraded.count+status.Volumes.Moving == 0 && !unheard
	status.Problems = slices.Concat(unavailable.list("unavailable"), p.serverProblems(), degraded.list("degraded"),
		p.moveProblems(status), p.zoneProblems())
	return status
}

// passing reports whether c is in the brief pause of a step that was planned, which is no sign of trouble.
func (p *Planner) passing(c placement.Chain) bool {
	v := &p.volumes[c.Volume]
	return p.planned(c) && p.clock.awake-v.changedAt < p.timing.Grace && all(c.Members, p.live) &&
		(c.Settling || slices.ContainsFunc(c.Members, func(id placement.ServerID) bool { return p.peer(id).applied < v.changed }))
}

// movesDue counts the copies that c needs, other than to be whole.
func (p *Planner) movesDue(c placement.Chain, balancing bool) int {
	if balancing {
		return len(p.wanted(c))
	}
	return max(0, min(len(c.Members), p.m.Settings.Replicas)-staying(p.m, &c))
}

func (p *Planner) describeServers() []ServerStatus {
	servers := make([]ServerStatus, len(p.m.Servers))
	for i, s := range p.m.Servers {
		if servers[i].Server = s; p.live(s.ID) {
			servers[i].OpsPerSecond = p.peer(s.ID).requests.perSecond
		}
	}
	for _, c := range p.m.Chains {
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
