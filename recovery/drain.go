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
	p.advance(now)
	switch {
	case p.inFlight:
		return placement.Delta{}, ErrBusy
	case p.m.Server(id).ID == 0:
		return placement.Delta{}, fmt.Errorf("server %v: %w", id, errUnknownServer)
	case p.m.Server(id).Removed:
		return placement.Delta{}, fmt.Errorf("server %v: %w", id, errRemoved)
	case !p.placed():
		return placement.Delta{}, errors.New("the cluster has no chains yet")
	case p.m.Server(id).Draining == draining:
		return placement.Delta{}, nil
	}
	if err := p.checkRoom(id); draining && err != nil {
		return placement.Delta{}, err
	}
	s := p.record(id)
	s.Draining = draining
	return p.propose(placement.Delta{Servers: []placement.Server{s}}), nil
}

func (p *Planner) serversWithRoom(except placement.ServerID) (count int) {
	for _, s := range p.m.Servers {
		if s.ID != except && p.hasRoom(s) {
			count++
		}
	}
	return count
}

func (p *Planner) checkRoom(id placement.ServerID) error {
	if others, want := p.serversWithRoom(id), p.m.Settings.Replicas; others < want {
		return fmt.Errorf("the replicas of %s have nowhere to go: a chain needs %d other servers that are up and have room, and the count is %d; start another",
			p.name(id), want, others)
	}
	return nil
}

func (p *Planner) hasRoom(s placement.Server) bool {
	return p.live(s.ID) && !p.peer(s.ID).full && !s.Draining
}

// staying counts the members that are not draining.
func staying(m *placement.Map, c *placement.Chain) (count int) {
	for _, id := range c.Members {
		if !m.Servers[id-1].Draining {
			count++
		}
	}
	return count
}

// moving reports whether a copy or a removal is under way or due, other than for a failure.
func (p *Planner) moving(c placement.Chain) bool {
	return c.Joiner != 0 || len(c.Members) > p.m.Settings.Replicas || staying(p.m, &c) < len(c.Members)
}
