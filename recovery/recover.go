package recovery

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/catenastore/catena/placement"
)

// Recovered says how a volume comes back after a loss.
type Recovered struct {
	Volume placement.VolumeID
	Server placement.ServerID
	Empty  bool // no stale replica was in reach
}

// Recover restarts volumes whose members and former members are all gone: the
// ones named, or else all of them. That loses acknowledged updates, so without
// acceptLoss it only says what it would do. A Delta whose To is zero needs no commit.
func (p *Planner) Recover(volumes []placement.VolumeID, acceptLoss bool, now time.Duration) ([]Recovered, placement.Delta, error) {
	p.clock.advance(now)
	if p.inFlight {
		return nil, placement.Delta{}, ErrBusy
	}
	chains, err := p.toRecover(volumes)
	if err != nil || len(chains) == 0 {
		return nil, placement.Delta{}, err
	}
	servers := p.detector.liveServers()
	if len(servers) == 0 {
		return nil, placement.Delta{}, errors.New("no server is up to take the volumes: start one first")
	}
	if roomy := slices.DeleteFunc(slices.Clone(servers), p.reports.full); len(roomy) > 0 {
		servers = roomy
	}

	plan := make([]Recovered, len(chains))
	for i, c := range chains {
		r := Recovered{Volume: c.Volume, Server: p.bestStaleReplica(c)}
		if r.Server == 0 {
			r.Server, r.Empty = servers[int(c.Volume)%len(servers)], true
		}
		plan[i], chains[i] = r, restartOn(c, r.Server, p.m.Settings.Replicas)
	}
	if !acceptLoss {
		return plan, placement.Delta{}, nil
	}
	return plan, p.propose(placement.Delta{Chains: chains}), nil
}

// bestStaleReplica returns the live server whose stale replica of c is the most
// promising, or zero. A full server comes last, because it may have discarded its replica.
func (p *Planner) bestStaleReplica(c placement.Chain) placement.ServerID {
	liveWithRoom := func(id placement.ServerID) bool { return p.detector.live(id) && !p.reports.full(id) }
	return cmp.Or(latest(c.Away, liveWithRoom), latest(c.Away, p.detector.live))
}

// toRecover returns the chains that Recover applies to, in order.
func (p *Planner) toRecover(volumes []placement.VolumeID) ([]placement.Chain, error) {
	if len(volumes) == 0 {
		return slices.DeleteFunc(slices.Clone(p.m.Chains), func(c placement.Chain) bool {
			return c.Epoch == 0 || p.survivor(c) != 0
		}), nil
	}
	var chains []placement.Chain
	for _, v := range slices.Compact(slices.Sorted(slices.Values(volumes))) {
		if int(v) >= len(p.m.Chains) {
			return nil, fmt.Errorf("there is no volume %d: the last is %d", v, len(p.m.Chains)-1)
		}
		c := p.m.Chains[v]
		if c.Epoch == 0 {
			return nil, fmt.Errorf("volume %d needs no recovery: it has not been placed yet", v)
		}
		if id := p.survivor(c); id != 0 {
			return nil, fmt.Errorf("volume %d needs no recovery: %s holds it, and is not known to be down", v, p.m.name(id))
		}
		chains = append(chains, c)
	}
	return chains, nil
}
