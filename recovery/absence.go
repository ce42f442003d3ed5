package recovery

import (
	"time"

	"github.com/catenastore/catena/placement"
)

// absences measures how long each server has been of no use to its chains,
// because it is down or its disk is slow. Its places in them are kept for it
// until that reaches Settings.RepairAfter.
type absences struct {
	clock    *clock
	detector *detector
	disks    *diskMonitor
	// lastUseful is, in awake time, the last good heartbeat that a server sent while it was up and not slow.
	lastUseful perServer[time.Duration]
}

func newAbsences(m *clusterMap, c *clock, detector *detector, disks *diskMonitor) *absences {
	return &absences{clock: c, detector: detector, disks: disks, lastUseful: make(perServer[time.Duration], len(m.Servers))}
}

// update takes in the detector's latest verdicts.
func (a *absences) update() {
	for i := range a.lastUseful {
		if id := idAt(i); a.detector.up(id) && !a.disks.slow(id) {
			a.lastUseful[i] = a.detector.lastGood(id)
		}
	}
}

func (a *absences) noteNewProcess(id placement.ServerID) { a.lastUseful.replace(id, a.clock.awake) }

// length returns how long id has been absent, which is zero if it is live and not slow.
func (a *absences) length(id placement.ServerID) time.Duration {
	if a.detector.live(id) && !a.disks.slow(id) {
		return 0
	}
	return a.clock.since(*a.lastUseful.of(id))
}
