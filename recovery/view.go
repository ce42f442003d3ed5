package recovery

import (
	"fmt"
	"slices"
	"time"

	"github.com/catenastore/catena/placement"
)

// view is what a planner knows of its cluster: the map, the time, and what
// the heartbeats show. The Planner keeps it up to date. The parts that make
// decisions embed it, and only read it.
type view struct {
	m      *clusterMap
	timing Timing
	clock  *clock

	detector *detector    // which servers are up
	reports  *reportTable // what each one last said about its replicas
	disks    *diskMonitor // which disks are slow
	links    *linkMonitor // which links between servers are broken
	absences *absences    // how long each server has been down or slow
}

func newView(m *placement.Map, t Timing, now time.Duration) view {
	v := view{m: newClusterMap(m), timing: t, clock: &clock{timing: t, now: now}}
	v.detector = newDetector(v.m, t, v.clock)
	v.reports = newReportTable(v.m)
	v.disks = newDiskMonitor(v.m, t, v.clock, v.detector)
	v.links = newLinkMonitor(v.m, t, v.clock, v.detector)
	v.absences = newAbsences(v.m, v.clock, v.detector, v.disks)
	return v
}

// record returns a server as the map should have it.
func (v *view) record(id placement.ServerID) placement.Server {
	s := v.m.Server(id)
	s.Mark, s.State = v.reports.mark(id), v.detector.state(id)
	return s
}

// knowsEpoch reports whether id has applied a map that holds c's epoch.
func (v *view) knowsEpoch(id placement.ServerID, c placement.Chain) bool {
	return v.detector.applied(id) >= v.m.epochStart(c.Volume).version
}

// undamaged reports whether id is live, and has found no damage in its replica
// of c. The silence of a member that has yet to see the epoch proves nothing.
func (v *view) undamaged(id placement.ServerID, c placement.Chain) bool {
	return v.detector.live(id) && !v.reports.damagedInAnyEpoch(id, c.Volume) && v.knowsEpoch(id, c)
}

// survivor returns a member or former member of c that is not known to be down,
// and so may yet bring the volume back with no loss. It is zero if there is none.
func (v *view) survivor(c placement.Chain) placement.ServerID {
	return latest(slices.Concat(c.Former, c.Members), v.detector.mayBeAlive)
}

// hasRoom reports whether s could take another replica.
func (v *view) hasRoom(s placement.Server) bool {
	return v.detector.live(s.ID) && !v.reports.full(s.ID) && !s.Draining
}

func (v *view) serversWithRoom(except placement.ServerID) (count int) {
	for _, s := range v.m.Servers {
		if s.ID != except && v.hasRoom(s) {
			count++
		}
	}
	return count
}

// checkRoomToDrain fails if the servers other than id are too few for a full-length chain.
func (v *view) checkRoomToDrain(id placement.ServerID) error {
	if others, want := v.serversWithRoom(id), v.m.Settings.Replicas; others < want {
		return fmt.Errorf("the replicas of %s have nowhere to go: a chain needs %d other servers that are up and have room, and the count is %d; start another",
			v.m.name(id), want, others)
	}
	return nil
}
