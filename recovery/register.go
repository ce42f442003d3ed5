package recovery

import (
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/catenastore/catena/placement"
)

// ErrRefused is wrapped by the refusals of a registration that no retry can change.
var ErrRefused = errors.New("registration refused")

// StaleError means that a registration did not name the process it replaces.
// A running process asks again with Replaces set to Boot. A dead one cannot,
// so its delayed request never displaces the process that came after it.
type StaleError struct{ Boot uint64 }

// Error names the boot to replace.
func (e *StaleError) Error() string {
	return fmt.Sprintf("the registration must replace boot %016x", e.Boot)
}

// Registration is a server process's claim to a data folder.
type Registration struct {
	Token    uint64 // names the folder
	Boot     uint64 // names the process
	Replaces uint64 // the Boot that the map has for the folder
	Mark     uint64 // batches that the folder has synced
	Address  string
	Zone     string
	Protocol placement.Protocol // the newest that it speaks
}

// Register returns the Delta that admits a process. Its first server is the
// process's record. For a repeat, it holds that record and nothing else.
// After any error that is not ErrRefused, a later try may succeed.
func (p *Planner) Register(r Registration, now time.Duration) (placement.Delta, error) {
	p.clock.advance(now)
	if p.inFlight {
		return placement.Delta{}, ErrBusy
	}
	var old placement.Server
	if i := slices.IndexFunc(p.m.Servers, func(s placement.Server) bool { return s.Token == r.Token }); i >= 0 {
		old = p.record(p.m.Servers[i].ID)
	}
	if err := p.upgrader.admit(r); err != nil {
		return placement.Delta{}, err
	}
	if err := p.registrar.admit(r, old); err != nil {
		return placement.Delta{}, err
	}
	if r.Boot == old.Boot {
		return p.propose(placement.Delta{Servers: []placement.Server{old}}), nil
	}

	s := placement.Server{ID: old.ID, Token: r.Token, Boot: r.Boot, Mark: r.Mark, Address: r.Address, Zone: r.Zone, State: placement.Up, Draining: old.Draining}
	var chains []placement.Chain
	if old.ID == 0 {
		s.ID = placement.ServerID(len(p.m.Servers) + 1)
	} else {
		chains = p.registrar.chainsAfterRestart(r, old)
	}
	return p.propose(placement.Delta{Servers: append([]placement.Server{s}, p.displace(s)...), Chains: chains}), nil
}

// displace marks down the other servers at s's address, and returns the records of those that were up.
func (p *Planner) displace(s placement.Server) (displaced []placement.Server) {
	for _, other := range p.m.Servers {
		if other.ID == s.ID || other.Address != s.Address {
			continue
		}
		wasUp := p.detector.up(other.ID)
		p.detector.markGone(other.ID)
		if wasUp {
			displaced = append(displaced, p.record(other.ID))
		}
	}
	return displaced
}
