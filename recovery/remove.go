package recovery

import (
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/catenastore/catena/placement"
)

// errRemoved refuses the folder of a server that an operator has removed.
var errRemoved = errors.New("it was removed from the cluster: start it with an empty data folder to join as a new server")

// Remove gives up a drained or dead server for good, and has the places that
// were kept for it repaired at once. A Delta whose To is zero needs no commit.
func (p *Planner) Remove(id placement.ServerID, now time.Duration) (placement.Delta, error) {
	p.advance(now)
	switch record := p.m.Server(id); {
	case p.inFlight:
		return placement.Delta{}, ErrBusy
	case record.ID == 0:
		return placement.Delta{}, fmt.Errorf("server %v: %w", id, errUnknownServer)
	case record.Removed:
		return placement.Delta{}, nil
	case !record.Draining && p.placed() && (p.peer(id).up || p.answers(p.peer(id))):
		return placement.Delta{}, fmt.Errorf("%s is up: empty it first with `catena drain %v`", p.name(id), id)
	}
	for _, c := range p.m.Chains {
		if err := p.checkSpare(id, c); err != nil {
			return placement.Delta{}, err
		}
	}
	s := p.record(id)
	s.State, s.Draining, s.Removed = placement.Down, true, true
	return p.propose(placement.Delta{Servers: []placement.Server{s}}), nil
}

// checkSpare says why c may still need id's replica.
func (p *Planner) checkSpare(id placement.ServerID, c placement.Chain) error {
	serving := c.Has(id) || slices.Contains(c.Former, id)
	switch {
	case (serving || slices.Contains(c.Away, id)) && !slices.ContainsFunc(c.Members, p.live):
		return fmt.Errorf("%s may hold the last replica of volume %d: start the volume's servers, or accept the loss with `catena recover`",
			p.name(id), c.Volume)
	case serving || c.Joiner == id:
		return fmt.Errorf("%s still has a part in volume %d: try again once `catena status` shows it with no replicas", p.name(id), c.Volume)
	}
	return nil
}
