package recovery

import (
	"fmt"
	"slices"
	"time"

	"github.com/catenastore/catena/placement"
)

// Remove gives up a drained or dead server for good, and has the places that
// were kept for it repaired at once. A Delta whose To is zero needs no commit.
func (p *Planner) Remove(id placement.ServerID, now time.Duration) (placement.Delta, error) {
	p.clock.advance(now)
	switch record := p.m.Server(id); {
	case p.inFlight:
		return placement.Delta{}, ErrBusy
	case record.ID == 0:
		return placement.Delta{}, fmt.Errorf("server %v: %w", id, errUnknownServer)
	case record.Removed:
		return placement.Delta{}, nil
	case !record.Draining && p.m.placed() && p.detector.mayBeAlive(id):
		return placement.Delta{}, fmt.Errorf("%s is up: empty it first with `catena drain %v`", p.m.name(id), id)
	}
	for _, c := range p.m.Chains {
		if err := p.checkUnneeded(id, c); err != nil {
			return placement.Delta{}, err
		}
	}
	s := p.record(id)
	s.State, s.Draining, s.Removed = placement.Down, true, true
	return p.propose(placement.Delta{Servers: []placement.Server{s}}), nil
}

// checkUnneeded fails if c may still need id's replica.
func (p *Planner) checkUnneeded(id placement.ServerID, c placement.Chain) error {
	serving := c.Has(id) || slices.Contains(c.Former, id)
	switch {
	case (serving || slices.Contains(c.Away, id)) && !slices.ContainsFunc(c.Members, p.detector.live):
		return fmt.Errorf("%s may hold the last replica of volume %d: start the volume's servers, or accept the loss with `catena recover`",
			p.m.name(id), c.Volume)
	case serving || c.Joiner == id:
		return fmt.Errorf("%s still has a part in volume %d: try again once `catena status` shows it with no replicas", p.m.name(id), c.Volume)
	}
	return nil
}
