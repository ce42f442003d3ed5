package chain

import "time"

const (
	// A commit is late if it takes twice as long as the fastest of late, and at least leastQueueing longer.
	leastQueueing = 15 * time.Millisecond
	// fastestFor is how long the fastest commit is remembered, at least. A link or a disk may have become slower since.
	fastestFor = 30 * time.Second
	// protectFor is how long a small update keeps the window in force.
	protectFor = 5 * time.Second
	// The window is between Limits.SentBytes and that divided by windowSteps, and grows by one such step at a time.
	windowSteps = 8
)

// bulkWindow keeps large updates from delaying small ones. Once numbered, all updates share the links and
// the syncs, so a small one waits behind every large one that is under way. Large ones therefore wait at
// the head instead, where small ones pass them. The window shrinks while commits are late, and otherwise grows.
//
// With no small updates to protect, large ones get the whole budget.
type bulkWindow struct {
	node *Node

	bytes          int           // zero stands for the least
	reached        bool          // it has held back an update since it last changed
	changed        time.Duration // only an update that was numbered since then shows the effect
	protectedUntil time.Duration

	fastest, fastestBefore time.Duration // in this period of fastestFor, and in the last; zero for none
	periodEnds             time.Duration
}

func (w *bulkWindow) step() int { return w.node.limits.SentBytes / windowSteps }

// admits reports whether an update of the given size may join the bytes that are under way.
func (w *bulkWindow) admits(size, underWay int) bool {
	now := w.node.now
	if size <= smallUpdateBytes || now >= w.protectedUntil || underWay < max(w.bytes, w.step()) {
		return true
	}
	w.reached = true
	return false
}

// note takes each update that passes through this server, since those of other heads share its disk too.
func (w *bulkWindow) note(u *Update) {
	if _, isObject := ObjectID(u.ID); isObject && u.changesObject() && u.Bytes() <= smallUpdateBytes {
		w.protectedUntil = w.node.now + protectFor
	}
}

// committed takes the time at which an update that has just committed was numbered.
func (w *bulkWindow) committed(numbered time.Duration) {
	n := w.node
	took := max(n.now-numbered, 1)
	if n.now >= w.periodEnds {
		w.fastest, w.fastestBefore, w.periodEnds = took, w.fastest, n.now+fastestFor
	}
	w.fastest = min(w.fastest, took)
	if numbered < w.changed {
		return
	}
	fastest := w.fastest
	if w.fastestBefore > 0 {
		fastest = min(fastest, w.fastestBefore)
	}
	switch {
	case took > fastest+max(fastest, leastQueueing):
		w.bytes /= 2
	case w.reached:
		w.bytes = min(max(w.bytes, w.step())+w.step(), n.limits.SentBytes)
	default:
		return
	}
	w.changed, w.reached = n.now, false
}
