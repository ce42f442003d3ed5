package recovery

import (
	"errors"
	"fmt"
	"time"

	"github.com/catenastore/catena/placement"
)

// Drain starts or stops moving a server's replicas elsewhere. Each chain gets
// its new member before it loses the old one. A Delta whose To is zero needs no commit.
func (p *Planner) Drain(id placement.ServerID, draining bool, now time.Duration) (placement.Delta, error) {
	p.clock.advance(now)
	switch {
	case p.inFlight:
		return placement.Delta{}, ErrBusy
	case p.m.Server(id).ID == 0:
		return placement.Delta{}, fmt.Errorf("server %v: %w", id, errUnknownServer)
	case p.m.Server(id).Removed:
		return placement.Delta{}, fmt.Errorf("server %v: %w", id, errRemoved)
	case !p.m.placed():
		return placement.Delta{}, errors.New("the cluster has no chains yet")
	case p.m.Server(id).Draining == draining:
		return placement.Delta{}, nil
	}
	if err := p.checkRoomToDrain(id); draining && err != nil {
		return placement.Delta{}, err
	}
	s := p.record(id)
	s.Draining = draining
	return p.propose(placement.Delta{Servers: []placement.Server{s}}), nil
}
