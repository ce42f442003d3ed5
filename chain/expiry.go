package chain

import (
	"slices"
	"time"
)

const (
	// stepsPerTick bounds the removals of one Tick. A scan of ChunkObjects headers counts for scanSteps of them.
	stepsPerTick, scanSteps = 1024, 256
	// maxExpiryScans run at once.
	maxExpiryScans = 4
	// maxColdRemovals may wait for the disk, and maxColdUploads of them may be of uploads.
	maxColdRemovals, maxColdUploads = stepsPerTick / 2, 2 * maxExpiryScans
	// soon is how far ahead a deadline keeps a node from being Idle.
	soon = time.Second
)

// expiryScheduler runs the expirers of all the chains headed here, in turn, and bounds what they do together.
type expiryScheduler struct {
	expirers []*expirer
	scans    int  // that are running
	busy     bool // an expirer has work now or soon
}

// expiryBudget is what all expirers together have used, or may still use, in one Tick.
type expiryBudget struct {
	stepsLeft                 int
	coldRemovals, coldUploads int
}

func (b *expiryBudget) spent() bool { return b.stepsLeft <= 0 || b.coldRemovals >= maxColdRemovals }

// add returns a new expirer, which runs until its replica's epoch ends.
func (s *expiryScheduler) add(r *replica) *expirer {
	e := &expirer{replica: r, began: r.node.now, uploads: uploadCleaner{replica: r}}
	e.stripes = stripeCleaner{expirer: e, pieces: pieceCleaner{replica: r}}
	s.expirers = append(s.expirers, e)
	return e
}

func (s *expiryScheduler) idle() bool    { return !s.busy }
func (s *expiryScheduler) mayScan() bool { return s.scans < maxExpiryScans }

// scan is Node.scan, counted against maxExpiryScans.
func (s *expiryScheduler) scan(n *Node, work, done func()) {
	s.scans++
	n.scan(work, func() {
		s.scans--
		done()
	})
}

// queueBytes is each expirer's share of the given memory.
func (s *expiryScheduler) queueBytes(total int) int {
	const mostBytes = 256 << 10 // beyond this, an insertion would cost more than the scans that it saves
	return min(total/max(len(s.expirers), 1), mostBytes)
}

func (s *expiryScheduler) tick() {
	s.expirers = slices.DeleteFunc(s.expirers, (*expirer).ended)
	s.busy = false
	// The removals that have waited go first: what was read for them is dropped unless each Tick asks for it.
	budget := expiryBudget{stepsLeft: stepsPerTick}
	for _, e := range s.expirers {
		e.retryCold(&budget)
	}
	for i, e := range s.expirers {
		if e.run(&budget); budget.spent() {
			s.expirers, s.busy = slices.Concat(s.expirers[i+1:], s.expirers[:i+1]), true // the others go first next time
			return
		}
		s.busy = s.busy || e.next() <= e.replica.history.clock()+soon
	}
}
