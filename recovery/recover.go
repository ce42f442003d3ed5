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

// Recover restarts volumes whose last serving set is gone: the ones named, or
// else all of them. That loses acknowledged updates, so without acceptLoss it
// only says what it would do. A Delta whose To is zero needs no commit.
func (p *Planner) Recover(volumes []placement.VolumeID, acceptLoss bool, now time.Duration) ([]Recovered, placement.Delta, error) {
	p.advance(now)
	if p.inFlight {
		return nil, placement.Delta{}, ErrBusy
	}
	chains, err := p.toRecover(volumes)
	if err != nil || len(chains) == 0 {
		return nil, placement.Delta{}, err
	}
	servers := p.liveServers()
	if len(servers) == 0 {
		return nil, placement.Delta{}, errors.New("no server is up to take the volumes: start one first")
	}
	if roomy := slices.DeleteFunc(slices.Clone(servers), func(id placement.ServerID) bool { return p.peer(id).full }); len(roomy) > 0 {
		servers = roomy
	}

	plan := make([]Recovered, len(chains))
	for i, c := range chains {
		// A full server may have discarded its stale replica.
		r := Recovered{Volume: c.Volume, Server: cmp.Or(latest(c.Away, func(id placement.ServerID) bool { return p.live(id) && !p.peer(id).full }), latest(c.Away, p.live))}
		if r.Server == 0 {
			r.Server, r.Empty = servers[int(c.Volume)%len(servers)], true
		}
		c = unsettle(c)
		c.Away = p.sendAway(without(c.Away, r.Server), slices.Concat(c.Former, c.Members)...)
		c.Members, c.Former = []placement.ServerID{r.Server}, nil
		c.Settled, c.Origin = 0, c.Epoch
		plan[i], chains[i] = r, c
	}
	if !acceptLoss {
		return plan, placement.Delta{}, nil
	}
	return plan, p.propose(placement.Delta{Chains: chains}), nil
}

// toRecover returns the chains that Recover applies to, in order.
func (p *Planner) toRecover(volumes []placement.VolumeID) ([]placement.Chain, error) {
	if len(volumes) == 0 {
		return slices.DeleteFunc(slices.Clone(p.m.Chains), func(c placement.Chain) bool {
			return c.Epoch == 0 || p.keeper(c) != 0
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
		if id := p.keeper(c); id != 0 {
			return nil, fmt.Errorf("volume %d needs no recovery: %s holds it, and is not known to be down", v, p.name(id))
		}
		chains = append(chains, c)
	}
	return chains, nil
}

// keeper returns a server that may yet bring c back with no loss, or zero.
func (p *Planner) keeper(c placement.Chain) placement.ServerID {
	return latest(slices.Concat(c.Former, c.Members), func(id placement.ServerID) bool {
		s := p.peer(id)
		return s.up || p.answers(s)
	})
}
