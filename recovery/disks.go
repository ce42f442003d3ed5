package recovery

import (
	"slices"
	"time"

	"github.com/catenastore/catena/placement"
)

const (
	// slowFactor is how many times longer than the other servers' a sync or a read must take to be slow.
	slowFactor = 8
	// longestSlowProbation bounds, in multiples of Grace, how long a slow disk must be fast again before it is trusted.
	longestSlowProbation = 256
)

// diskMonitor decides which disks are slow. That matters because a chain goes at
// the pace of its slowest disk. A disk is slow only in comparison with the
// others, so servers that are overloaded together, or are all slow, stay as they are.
//
// A disk lags while its latest syncs, or its latest reads, are slow. Once it has lagged for twice
// Grace it is slow, and it stays slow until it has not lagged for its probation.
type diskMonitor struct {
	m        *clusterMap
	timing   Timing
	clock    *clock
	detector *detector
	servers  perServer[disk]
}

// disk is what is known of the speed of one server's disk.
type disk struct {
	steps        [diskSteps]stepTime
	lagging      bool
	lagsIn       diskStep      // while it is lagging
	laggingSince time.Duration // in awake time
	slow         bool
	probation    backoff // doubles each time that the disk turns slow again
}

// diskStep is a kind of work, which is compared only with the same kind on other disks.
type diskStep uint8

const (
	stepSync diskStep = iota
	stepRead
	diskSteps
)

func (s diskStep) String() string { return [diskSteps]string{stepSync: "sync", stepRead: "read"}[s] }

// stepTime is what one kind of step takes on one disk.
type stepTime struct {
	took  time.Duration // from its latest heartbeat; zero if it has done none of late
	usual time.Duration // the median of the other servers' times; zero if they have none
}

func newDiskMonitor(m *clusterMap, t Timing, c *clock, detector *detector) *diskMonitor {
	return &diskMonitor{m: m, timing: t, clock: c, detector: detector, servers: make(perServer[disk], len(m.Servers))}
}

func (dm *diskMonitor) note(h *placement.Heartbeat) {
	steps := &dm.servers.of(h.Server).steps
	steps[stepSync].took, steps[stepRead].took = h.SyncTime, h.ReadTime
}

// noteNewProcess gives the disk a fresh start, but remembers how long its last probation was.
func (dm *diskMonitor) noteNewProcess(id placement.ServerID) {
	previous := dm.servers.replace(id, disk{})
	dm.servers.of(id).probation = previous.probation
}

// judge decides which disks lag and which are slow, and reports whether any verdict has changed.
func (dm *diskMonitor) judge() (changed bool) {
	times := [diskSteps][]time.Duration{dm.sortedTimes(stepSync), dm.sortedTimes(stepRead)}
	for i := range dm.servers {
		d := &dm.servers[i]
		if !dm.detector.answers(idAt(i)) {
			d.laggingSince = dm.clock.awake // silence says nothing about a disk's speed
			continue
		}
		wasSlow, wasLagging := d.slow, d.lagging
		dm.judgeDisk(d, times)
		changed = changed || d.slow != wasSlow || d.lagging != wasLagging
	}
	return changed
}

// sortedTimes returns what a step takes on the servers that answer. It saves
// the work, and returns none, if every disk is too fast to lag.
func (dm *diskMonitor) sortedTimes(step diskStep) (times []time.Duration) {
	floor := dm.timing.slowSync() / 2
	if !slices.ContainsFunc(dm.servers, func(d disk) bool { return d.steps[step].took >= floor }) {
		return nil
	}
	for i, d := range dm.servers {
		if took := d.steps[step].took; took > 0 && dm.detector.answers(idAt(i)) {
			times = append(times, took)
		}
	}
	slices.Sort(times)
	return times
}

// medianOfOthers returns the median of the sorted times, leaving out one that equals own. It is zero if none is left.
func medianOfOthers(times []time.Duration, own time.Duration) time.Duration {
	if len(times) < 2 {
		return 0
	}
	middle := (len(times) - 1) / 2
	if times[middle] >= own {
		middle++
	}
	return times[middle]
}

func (dm *diskMonitor) judgeDisk(d *disk, times [diskSteps][]time.Duration) {
	awake, grace := dm.clock.awake, dm.timing.Grace
	// An idle cluster has nothing to compare a slow disk with. That is no reason
	// to take the disk back, so it is compared with the last usual time.
	for step := range diskSteps {
		s := &d.steps[step]
		if usual := medianOfOthers(times[step], s.took); usual > 0 || !d.slow {
			s.usual = usual
		}
	}
	if !d.lagging {
		d.laggingSince = awake
	}
	d.lagsIn, d.lagging = d.laggingStep(dm.timing.slowSync())
	switch {
	case d.slow && d.lagging:
		d.probation.restart(awake)
	case d.slow:
		d.slow = d.probation.active(awake)
	case d.lagging && awake-d.laggingSince >= 2*grace:
		d.slow, d.probation = true, d.probation.next(awake, 2*grace, longestSlowProbation*grace)
	}
}

// laggingStep returns a step that takes slowFactor times the usual time, and at least floor.
// Both limits are halved for a slow disk, so that one near them does not come and go.
func (d *disk) laggingStep(floor time.Duration) (_ diskStep, found bool) {
	factor := slowFactor
	if d.slow {
		floor, factor = floor/2, factor/2
	}
	for step := range diskSteps {
		if s := d.steps[step]; s.usual > 0 && s.took >= max(floor, time.Duration(factor)*s.usual) {
			return step, true
		}
	}
	return 0, false
}

func (dm *diskMonitor) slow(id placement.ServerID) bool { return dm.servers.of(id).slow }

// wouldSlow reports whether id would hold c back as a member. A chain that is
// too short to take updates has no speed to lose.
func (dm *diskMonitor) wouldSlow(id placement.ServerID, c *placement.Chain) bool {
	d := dm.servers.of(id)
	return (d.slow || d.lagging) && len(c.Members) >= dm.m.Settings.MinReplicas
}

// snapshot returns a copy of all that is known of id's disk.
func (dm *diskMonitor) snapshot(id placement.ServerID) disk { return *dm.servers.of(id) }
