package recovery

import (
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/catenastore/catena/placement"
)

const (
	// maxServers bounds the data folders that a cluster can ever register.
	maxServers = 1 << 14
	// maxClaims bounds the processes that are remembered as waiting for one folder. Any more wait their turn.
	maxClaims = 64
)

// errStillRunning lasts only while the folder's last process may be running.
var errStillRunning = errors.New("its data folder may still be in use")

// registrar decides whether a process may be the server of a data folder. The
// hard case is a new process for a known folder: that is a restart if the last
// process has stopped, and a copy of the folder if it goes on running.
type registrar struct {
	view
	claims map[placement.ServerID][]claim // at most maxClaims for each folder
}

// claim is a process's attempt to take over a folder from the one that the map has.
type claim struct {
	boot                  uint64
	firstAsked, lastAsked time.Duration // in awake time
}

func newRegistrar(v view) *registrar {
	return &registrar{view: v, claims: make(map[placement.ServerID][]claim)}
}

func (rg *registrar) noteNewProcess(id placement.ServerID) { delete(rg.claims, id) }

// admit checks a registration against the folder's record, which is zero for a new folder.
func (rg *registrar) admit(r Registration, old placement.Server) error {
	switch {
	case r.Token == 0 || r.Boot == 0 || r.Address == "":
		return fmt.Errorf("%w: it needs a token, a boot and an address", ErrRefused)
	case old.ID == 0 && len(rg.m.Servers) >= maxServers:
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
		return rg.checkVacated(r, old)
	}
	return nil
}

// checkVacated makes a new process wait until the folder's last one has fallen
// silent. If that one goes on sending heartbeats, the new one has a copy of the
// folder. It is refused for good, or it would take over when the original next stops.
func (rg *registrar) checkVacated(r Registration, old placement.Server) error {
	firstAsked := rg.noteClaim(old.ID, r.Boot)
	leaving, lastHeartbeat := rg.detector.leaving(old.ID), rg.detector.lastHeartbeat(old.ID)
	// A restart at the same address gets in before the server is marked down, so that it keeps its chains.
	restarted := r.Address == old.Address && (leaving || rg.clock.since(lastHeartbeat) >= rg.timing.clearGap())
	switch {
	case !leaving && lastHeartbeat-firstAsked >= rg.timing.Suspect:
		return fmt.Errorf("%w: server %v is running at %s, so this folder is a copy of that server's: start with an empty folder, or stop that process first",
			ErrRefused, old.ID, old.Address)
	case !restarted && rg.detector.running(old.ID):
		return fmt.Errorf("server %v: %w at %s", old.ID, errStillRunning, old.Address)
	}
	return nil
}

// noteClaim returns when a process first asked for id's folder. Several copies may be asking in turn.
func (rg *registrar) noteClaim(id placement.ServerID, boot uint64) (firstAsked time.Duration) {
	awake, claims := rg.clock.awake, rg.claims[id]
	if i := slices.IndexFunc(claims, func(c claim) bool { return c.boot == boot }); i >= 0 {
		claims[i].lastAsked = awake
		return claims[i].firstAsked
	}
	claims = slices.DeleteFunc(claims, func(c claim) bool { return awake-c.lastAsked >= rg.timing.Grace })
	if len(claims) < maxClaims {
		claims = append(claims, claim{boot, awake, awake})
	}
	rg.claims[id] = claims
	return awake
}

// chainsAfterRestart returns the chains that change because r restarts a known server.
//
// A member that restarts has lost the updates that it had not synced, so its
// chains settle again. If the folder's mark has fallen, the folder is an old copy
// that may lack committed updates too, so no chain may count on it.
func (rg *registrar) chainsAfterRestart(r Registration, old placement.Server) (changed []placement.Chain) {
	id, rolledBack, replicas := old.ID, r.Mark < old.Mark, rg.m.Settings.Replicas
	for _, c := range rg.m.Chains {
		switch {
		case c.Has(id) && rolledBack:
			c = startSettling(expel(c, id, replicas))
		case c.Has(id):
			c = startSettling(c)
		case c.Joiner == id:
			c = endCopy(c)
		case rolledBack && slices.Contains(c.Former, id):
			c = expel(c, id, replicas)
		default:
			continue
		}
		changed = append(changed, c)
	}
	return changed
}
