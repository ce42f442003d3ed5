package recovery

import (
	"cmp"
	"slices"
	"time"

	"github.com/catenastore/catena/placement"
)

// copyTimer measures how long copies take, in awake time. Hashing makes volumes
// alike in size, so recent copies predict the next ones.
type copyTimer struct {
	timing Timing
	clock  *clock
	// began has, by volume, the start of its latest copy. It is zero, the start
	// of this leadership, for a copy that an earlier leader started.
	began []time.Duration
	// Moving averages, which are zero until a copy of that kind has been timed.
	catchUp, wholeVolume time.Duration
}

func newCopyTimer(volumes int, t Timing, c *clock) copyTimer {
	return copyTimer{timing: t, clock: c, began: make([]time.Duration, volumes)}
}

// noteChain times the copy that a committed change starts or completes.
func (t *copyTimer) noteChain(old, c placement.Chain) {
	switch {
	case c.Joiner != 0 && c.Epoch != old.Epoch:
		t.began[c.Volume] = t.clock.awake
	case old.Joiner != 0 && c.Has(old.Joiner) && t.sawStart(c.Volume):
		mean, took := t.meanFor(old), t.clock.since(t.began[c.Volume])
		*mean = (3*cmp.Or(*mean, took) + took) / 4
	}
}

func (t *copyTimer) sawStart(v placement.VolumeID) bool { return t.began[v] != 0 }

// meanFor returns the average for the kind of copy that c has under way.
func (t *copyTimer) meanFor(c placement.Chain) *time.Duration {
	if slices.Contains(c.Away, c.Joiner) {
		return &t.catchUp
	}
	return &t.wholeVolume
}

func (t *copyTimer) forgetMeans() { t.catchUp, t.wholeVolume = 0, 0 }

// progress returns how long c's copy has run, and how long such a copy usually takes.
func (t *copyTimer) progress(c placement.Chain) (elapsed, usual time.Duration) {
	return t.clock.since(t.began[c.Volume]), *t.meanFor(c)
}

// A fast copy spends its time waiting for syncs and for changes to the map, and
// little on bandwidth, so it pays to run more of them at once.

func (t *copyTimer) fastCatchUps() bool { return knownAndUnder(t.catchUp, t.timing.Suspect) }

func (t *copyTimer) fastMoves() bool { return knownAndUnder(t.wholeVolume, t.timing.Suspect) }

// fastRepairs is stricter, because repairs that share bandwidth all finish later.
func (t *copyTimer) fastRepairs() bool {
	return knownAndUnder(t.wholeVolume, 2*t.timing.heartbeatPeriod())
}

func knownAndUnder(mean, limit time.Duration) bool { return mean > 0 && mean < limit }
