package recovery

import (
	"github.com/catenastore/catena/placement"
)

// repairer gives chains the members that they lack: all of them in a new
// cluster, and later one at a time, in place of a member that has failed or is
// draining. The Scheduler makes the choices, and the repairer tells it the conditions.
type repairer struct {
	view
	goal   *goal
	copier *copier
}

// firstChains places every volume, once the expected servers are live. The
// chains start out settling, so they serve only when every member is Ready.
func (r *repairer) firstChains() (chains []placement.Chain) {
	servers := r.detector.liveServers()
	if len(servers) < r.m.Settings.ExpectServers {
		return nil
	}
	homes := r.m.scheduler.Place(&r.m.Map, servers)
	if r.m.Settings.Balance {
		homes = placement.EvenRoles(homes, len(servers))
	}
	for v, members := range homes {
		chains = append(chains, startSettling(placement.Chain{Volume: placement.VolumeID(v), Members: members}))
	}
	return chains
}

// step returns the chains that get a joiner now, for a catch-up, a repair or a drain.
func (r *repairer) step() (changed []placement.Chain) {
	conditions := Conditions{
		Live:         r.detector.live,
		Full:         r.reports.full,
		Absent:       r.absences.length,
		Avoid:        r.copier.avoid,
		home:         r.goal.home,
		slow:         r.disks.slow,
		fastCatchUps: r.copier.timer.fastCatchUps(),
		fastRepairs:  r.copier.timer.fastRepairs(),
	}
	for _, next := range r.m.scheduler.Next(&r.m.Map, conditions) {
		changed = append(changed, r.copier.start(r.m.Chains[next.Volume], next.Target))
	}
	return changed
}
