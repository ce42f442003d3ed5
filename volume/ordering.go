package volume

import (
	"errors"
	"sync/atomic"
	"time"

	"github.com/catenastore/catena/placement"
	"github.com/catenastore/catena/volume/internal/order"
)

// orderPoll is how often a reader that waits for a rebuild looks again.
const orderPoll = 25 * time.Millisecond

var errRebuilding = errors.New("the order of the objects is being made again")

// orderRound counts the times that the order has broken or been rebuilt, and only grows. A reader
// notes the round before it takes a view. If that round is complete and still lasts afterwards, the view is too.
type orderRound uint64

// complete reports whether the order holds every object in this round. Otherwise a rebuild is due or under way.
func (r orderRound) complete() bool { return r%2 == 0 }

// nextRebuild returns the first later round that is not complete.
func (r orderRound) nextRebuild() orderRound {
	if r.complete() {
		return r + 1
	}
	return r + 2
}

// ordering knows whether the order can be trusted, and lets readers at it only while it can.
// The order holds nothing that the segments do not, so a damaged table costs only a rebuild (rebuild.go).
type ordering struct {
	*env
	catalog *catalog

	current atomic.Uint64 // an orderRound

	// catalog.mu guards this.
	skipped map[placement.VolumeID]bool // the volumes with records that the last rebuild could not read
}

func (o *ordering) round() orderRound { return orderRound(o.current.Load()) }

// advance ends a round, unless it has ended already.
func (o *ordering) advance(from, to orderRound) bool {
	return o.current.CompareAndSwap(uint64(from), uint64(to))
}

func (o *ordering) completeSince(r orderRound) bool { return r.complete() && o.round() == r }

// lacksNothingSince is completeSince for a checkpoint. It also requires that the last
// rebuild skipped nothing, so that otherwise the next start tries again.
func (o *ordering) lacksNothingSince(r orderRound) bool {
	o.catalog.mu.Lock()
	defer o.catalog.mu.Unlock()
	return o.completeSince(r) && len(o.skipped) == 0
}

// checkView says whether a view can be used, given the round from before it was taken.
func (o *ordering) checkView(r orderRound) error {
	switch {
	case o.stopping():
		return errClosed
	case !o.completeSince(r):
		return errRebuilding
	}
	return nil
}

// walk runs a walk on a new view. It returns errRebuilding if the order is not complete, or turns out to be damaged.
func (o *ordering) walk(w *walk, visit visitor) error {
	round := o.round()
	view, err := o.catalog.order.View()
	if err != nil {
		return err
	}
	defer view.Close()
	if err := o.checkView(round); err != nil {
		return err
	}
	return o.rebuildIfBroken(round, w.run(view, visit))
}

// rebuildIfBroken takes the result of work on the order that began in the given round. If that shows
// a damaged table, it asks for a rebuild and returns errRebuilding. Otherwise it returns err.
func (o *ordering) rebuildIfBroken(r orderRound, err error) error {
	if !errors.Is(err, order.ErrBroken) {
		return err
	}
	// A rebuild that is under way starts again, since it may have written the bad table itself.
	if o.advance(r, r.nextRebuild()) {
		o.opts.Logger.Warn("a table cannot be read, so the order of the objects is made again from the segments", "error", err)
		o.upkeepDue.Raise()
	}
	return errRebuilding
}

// rebuildAfterStart asks for a rebuild, while nothing else uses the store yet.
func (o *ordering) rebuildAfterStart() {
	if r := o.round(); r.complete() {
		o.advance(r, r.nextRebuild())
	}
}

// rebuildIfSkipped is called when all of a volume's records have proved readable.
// If the last rebuild had to skip some of them, it asks for another.
func (o *ordering) rebuildIfSkipped(v placement.VolumeID) {
	o.catalog.mu.Lock()
	defer o.catalog.mu.Unlock()
	if r := o.round(); o.skipped[v] && r.complete() && o.advance(r, r.nextRebuild()) {
		o.upkeepDue.Raise()
	}
}

// beginRebuild drops the tables. The changes since the last checkpoint stay, since they are not in any.
func (o *ordering) beginRebuild() {
	o.catalog.order.Reset()
	o.catalog.mu.Lock()
	defer o.catalog.mu.Unlock()
	o.skipped = map[placement.VolumeID]bool{}
}

// skip notes that the rebuild could not read one of a volume's records. It needs catalog.mu.
func (o *ordering) skip(v placement.VolumeID) { o.skipped[v] = true }

// endRebuild makes the order complete, and reports true, unless it has broken again since the rebuild began in round r.
func (o *ordering) endRebuild(r orderRound) bool { return o.advance(r, r+1) }
