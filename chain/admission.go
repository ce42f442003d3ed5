package chain

import (
	"errors"
	"time"
)

const (
	// smallUpdateBytes is what an idle chain may send whatever the load.
	smallUpdateBytes = 16 << 10
	// exemptionPeriods is how many resend periods a held update waits before it may pass the limits.
	exemptionPeriods = 4
)

// admission decides when the heads on this server may number an update, and holds
// those that must wait: for their chain to settle, for memory, or for a read of the disk.
//
// The chains share the server's memory, and one that is slow or stuck must not keep it from the rest.
// So each speed has its own budget for uncommitted updates, and each chain has only a share of the queue.
type admission struct {
	node   *Node
	held   []heldUpdate // the oldest first
	window bulkWindow
	awake  bool // something has happened that may admit one of them

	// The sizes of the held updates. Limits.HeldBytes bounds the first, and half of it the second.
	movingBytes, blockedBytes int

	// The one update that may pass the limits: see exempt.
	exemptHead *head
	exemptSeq  Seq
}

// heldUpdate is a request that has no number yet.
type heldUpdate struct {
	head    *head
	request Request
	arrived time.Duration
	blocked bool // it counts in blockedBytes
}

func (a *admission) wake()      { a.awake = true }
func (a *admission) idle() bool { return len(a.held) == 0 }

// hasRoom reports whether a head may number q now.
//
// A chain is known to be stuck only after it has taken an update, so every broken chain in turn could take a
// large one. While a member holds much for stuck chains, an idle chain must therefore first commit an empty update.
func (a *admission) hasRoom(h *head, q *Request) bool {
	r, n := h.replica, a.node
	meter, idle := &r.meter, len(r.history.Sent) == 0
	size := q.bytes()
	if idle && q.Op != OpAppend && size <= smallUpdateBytes { // an append may become a put of the whole value
		return true
	}
	if idle && !meter.proven() {
		meter.setSpeed(speedFast) // it may have got over its trouble since
	}
	if meter.moving() {
		underWay := n.headBytes[meter.speed]
		return a.isExempt(h) || underWay < n.limits.SentBytes && !n.pressure.on(r.chain, meter.speed.pressure()) && a.window.admits(size, underWay)
	}
	if idle {
		r.observe(EventChainTested)
		h.issue(&Update{})
	}
	return false
}

// exempt lets an idle chain number one update beyond the limits, unless the last such update is still under way.
// Small updates pass those limits, so enough of them could otherwise keep a large one out for ever.
func (a *admission) exempt(h *head) {
	if history := &h.replica.history; len(history.Sent) == 0 && !a.exemptUnderWay() {
		a.exemptHead, a.exemptSeq = h, history.Received()+1
	}
}

func (a *admission) isExempt(h *head) bool {
	return a.exemptHead == h && a.exemptSeq == h.replica.history.Received()+1
}

func (a *admission) exemptUnderWay() bool {
	if a.exemptHead == nil {
		return false
	}
	r := a.exemptHead.replica
	return !r.gone && r.meter.speed != speedStuck && len(r.history.Sent) > 0 && r.history.Committed < a.exemptSeq
}

// hold keeps an update that its head could not take for the given reason, or refuses it if the queue is full.
func (a *admission) hold(h *head, q *Request, why error) {
	u := heldUpdate{head: h, request: *q, arrived: a.node.now}
	if !a.charge(&u) {
		a.node.refuse(q.Caller, StatusBusy)
		return
	}
	if errors.Is(why, errNoRoom) {
		h.replica.observe(EventHeld)
	}
	a.held = append(a.held, u)
}

// admit offers the held updates again, oldest first, and refuses those that have waited too long.
func (a *admission) admit() {
	if !a.awake {
		return
	}
	a.awake = false
	kept := a.held[:0]
	for i := range a.held {
		if u := &a.held[i]; a.stillWaits(u) {
			kept = append(kept, *u)
		}
	}
	clear(a.held[len(kept):])
	a.held = kept
}

// stillWaits offers one held update. If it returns false, the update has been numbered or answered.
func (a *admission) stillWaits(u *heldUpdate) bool {
	n := a.node
	if n.overdue(u.arrived, exemptionPeriods) {
		a.exempt(u.head)
	}
	waits := u.head.offer(&u.request) != nil
	inTime, newlyBlocked := n.now < u.arrived+n.limits.Patience, !u.blocked && u.head.replica.meter.blocked()
	if waits && inTime && !newlyBlocked {
		return true
	}
	a.account(u, -u.request.bytes())
	if !waits {
		return false
	}
	if inTime && a.charge(u) { // to the other budget
		return true
	}
	n.refuse(u.request.Caller, StatusBusy)
	return false
}

// charge counts u against the budget for its chain's state, and reports false if that is used up.
func (a *admission) charge(u *heldUpdate) (fits bool) {
	limit := a.node.limits.HeldBytes
	if u.blocked = u.head.replica.meter.blocked(); u.blocked {
		fits = 2*a.blockedBytes < limit
	} else {
		fits = withinShare(u.head.heldBytes, a.movingBytes, limit)
	}
	if fits {
		a.account(u, u.request.bytes())
	}
	return fits
}

func (a *admission) account(u *heldUpdate, bytes int) {
	if u.blocked {
		a.blockedBytes += bytes
		return
	}
	u.head.heldBytes += bytes
	a.movingBytes += bytes
}

// withinShare lets a chain grow while it holds less than is free. So however many chains want more, some is left for another.
func withinShare(own, used, limit int) bool { return own < limit-used }
