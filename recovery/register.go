package recovery

import (
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/catenastore/catena/placement"
)

// maxServers bounds the data folders that a cluster can ever register.
const maxServers = 1 << 14

// ErrRefused is wrapped by the refusals of a registration that no retry mends.
var ErrRefused = errors.New("registration refused")

// errStillRunning lasts only while the folder's last process may be running.
var errStillRunning = errors.New("its data folder may still be in use")

// StaleError means that a registration did not name the process it replaces.
// A running process asks again with Replaces set to Boot. A dead one cannot,
// so its delayed request never displaces its successor.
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
}

// Register returns the Delta that admits a process. Its first server is the
// process's record. For a repeat, it holds that record and nothing else.
// After any error that is not ErrRefused, a later try may succeed.
func (p *Planner) Register(r Registration, now time.Duration) (placement.Delta, error) {
	p.advance(now)
	if p.inFlight {
		return placement.Delta{}, ErrBusy
	}
	var old placement.Server
	if i := slices.IndexFunc(p.m.Servers, func(s placement.Server) bool { return s.Token == r.Token }); i >= 0 {
		old = p.record(p.m.Servers[i].ID)
	}
	if err := p.admit(r, old); err != nil {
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
		chains = p.restartChains(s.ID, r.Mark < old.Mark)
	}
	return p.propose(placement.Delta{Servers: append([]placement.Server{s}, p.displace(s)...), Chains: chains}), nil
}

// admit checks a registration against the folder's record, which is zero for a new folder.
func (p *Planner) admit(r Registration, old placement.Server) error {
	switch {
	case r.Token == 0 || r.Boot == 0 || r.Address == "":
		return fmt.Errorf("%w: it needs a token, a boot and an address", ErrRefused)
	case old.ID == 0 && len(p.m.Servers) >= maxServers:
		return fmt.Errorf("%w: the cluster has reached its limit of %d servers", ErrRefused, maxServers)
	case old.ID == 0:
		return nil
	case old.Removed:
		return fmt.Errorf("%w: server %v: %w", ErrRefused, old.ID, errRemoved)
	case r.Boot == old.Boot && r.Address != old.Address:
		return fmt.Errorf("%w: this process of server %v registered at %s; restart it to move it", ErrRefused, old.ID, old.Address)
	case r.Boot != old.Boot && r.Replaces != old.Boot:
		return &StaleError{Boot: old.Boot}
	case r.Boot != old.Boot:
		return p.checkVacated(r, old)
	}
	return nil
}

// maxClaims bounds the processes that are remembered as waiting for one folder. Any more wait their turn.
const maxClaims = 64

// claim is a process's attempt to take over a folder from the one that the map has.
type claim struct {
	boot         uint64
	since, asked time.Duration // first and last, in awake time
}

// noteClaim returns when a process first asked for the folder of s. Several copies may be asking in turn.
func (p *Planner) noteClaim(s *peer, boot uint64) (since time.Duration) {
	awake := p.clock.awake
	if i := slices.IndexFunc(s.claims, func(c claim) bool { return c.boot == boot }); i >= 0 {
		s.claims[i].asked = awake
		return s.claims[i].since
	}
	s.claims = slices.DeleteFunc(s.claims, func(c claim) bool { return awake-c.asked >= p.timing.Grace })
	if len(s.claims) < maxClaims {
		s.claims = append(s.claims, claim{boot, awake, awake})
	}
	return awake
}

// checkVacated makes a new process wait until the folder's last one has fallen silent. If that goes on
// beating, the folder is a copy. It is refused for good, or it would take over when its original next stops.
func (p *Planner) checkVacated(r Registration, old placement.Server) error {
	s := p.peer(old.ID)
	since := p.noteClaim(s, r.Boot)
	// A restart in place gets in before the server is missed, so that it keeps its chains.
	restarted := r.Address == old.Address && (s.leaving != nil || p.clock.awake-s.lastBeat >= p.timing.lead())
	switch {
	case s.leaving == nil && s.lastBeat-since >= p.timing.Suspect:
		return fmt.Errorf("%w: server %v is running at %s, so this folder is a copy of that server's: start with an empty folder, or stop that process first",
			ErrRefused, old.ID, old.Address)
	case !restarted && p.running(old.ID):
		return fmt.Errorf("server %v: %w at %s", old.ID, errStillRunning, old.Address)
	}
	return nil
}

// running reports whether id's process is still heard, or has not had the time to be.
func (p *Planner) running(id placement.ServerID) bool {
	s := p.peer(id)
	if !s.heard {
		return s.up
	}
	return p.clock.awake-s.lastBeat < p.timing.Suspect
}

// displace marks down the other servers at s's address, and returns their records.
func (p *Planner) displace(s placement.Server) []placement.Server {
	var displaced []placement.Server
	for _, other := range p.m.Servers {
		if other.ID == s.ID || other.Address != s.Address {
			continue
		}
		peer := p.peer(other.ID)
		if peer.heard = false; peer.up {
			peer.up = false
			displaced = append(displaced, p.record(other.ID))
		}
	}
	return displaced
}

// restartChains returns the chains that change because id has restarted,
// perhaps from an old copy of its folder.
func (p *Planner) restartChains(id placement.ServerID, rolledBack bool) []placement.Chain {
	var changed []placement.Chain
	for _, c := range p.m.Chains {
		switch {
		case c.Has(id) && rolledBack:
			c = unsettle(p.expel(c, id))
		case c.Has(id):
			c = unsettle(c)
		case c.Joiner == id:
			c.Epoch++
			c.Joiner = 0
		case rolledBack && slices.Contains(c.Former, id):
			c = p.expel(c, id)
		default:
			continue
		}
		changed = append(changed, c)
	}
	return changed
}

// restarted starts afresh what we know of a server, once its registration has committed.
func (p *Planner) restarted(old, s placement.Server, version placement.Version) {
	// The process starts from a map that holds its registration.
	fresh := &peer{up: true, mark: s.Mark, applied: version, absentSince: p.clock.awake, currentAt: p.clock.awake}
	p.hear(fresh, false)
	if old.ID == 0 {
		p.peers = append(p.peers, fresh)
		return
	}
	previous := p.peer(s.ID)
	// Nothing proves that the last process is gone: an address may be a name, or have moved to another host.
	fresh.twinEnd, fresh.holder = max(previous.twinEnd, previous.leaseEnd), previous.holder
	fresh.pace.rest = previous.pace.rest
	p.peers[s.ID-1] = fresh
}
