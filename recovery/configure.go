package recovery

import (
	"errors"
	"fmt"
	"time"

	"github.com/catenastore/catena/placement"
)

// Configure changes the settings of a live cluster, by way of an edit to a copy.
// Longer chains are made as in a repair. A Delta whose To is zero needs no commit.
func (p *Planner) Configure(edit func(*placement.Settings), now time.Duration) (placement.Delta, error) {
	p.clock.advance(now)
	if p.inFlight {
		return placement.Delta{}, ErrBusy
	}
	old, next := p.m.Settings, p.m.Settings
	if edit(&next); next == old {
		return placement.Delta{}, nil
	}
	if err := p.checkSettings(next); err != nil {
		return placement.Delta{}, err
	}
	d := placement.Delta{Settings: &next}
	for _, c := range p.m.Chains {
		// A chain that becomes full-length lets its earlier members discard their stale replicas.
		if len(c.Away) > 0 && !c.Settling && c.Joiner == 0 && len(c.Members) >= next.Replicas {
			c.Away = nil
			d.Chains = append(d.Chains, c)
		}
	}
	return p.propose(d), nil
}

func (p *Planner) checkSettings(next placement.Settings) error {
	old, allowed := p.m.Settings, p.m.Settings
	allowed.Replicas, allowed.MinReplicas = next.Replicas, next.MinReplicas
	allowed.RepairAfter, allowed.RecoveryRate = next.RepairAfter, next.RecoveryRate
	allowed.Balance, allowed.Maintenance = next.Balance, next.Maintenance
	if err := next.ValidateLive(); err != nil {
		return err
	}
	switch room := p.serversWithRoom(0); {
	case next != allowed:
		return errors.New("only replicas, min-replicas, repair-after, recovery-rate, balance and maintenance can change")
	case next.Replicas != old.Replicas && !p.m.placed():
		return errors.New("the cluster has no chains yet: change their length once its first servers have joined")
	case next.Replicas > max(old.Replicas, room):
		return fmt.Errorf("chains of %d need as many servers that are up and have room, and the count is %d: start more first", next.Replicas, room)
	}
	if next.MinReplicas > old.MinReplicas && p.m.placed() {
		for _, c := range p.m.Chains {
			if len(c.Members) < next.MinReplicas {
				return fmt.Errorf("volume %d has %d of the %d replicas that min-replicas would ask for, and would refuse updates: raise it once the cluster is healthy",
					c.Volume, len(c.Members), next.MinReplicas)
			}
		}
	}
	return nil
}
