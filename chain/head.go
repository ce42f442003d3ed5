package chain

import (
	"errors"
	"slices"
	"time"

	"github.com/catenastore/catena/placement"
)

// heldUpdate waits, not yet numbered, for its chain to settle, for room, or for the disk.
type heldUpdate struct {
	replica  *replica
	request  Request
	deadline time.Duration
	blocked  bool // as its chain was when it was counted
}

// writer waits for its update to commit.
type writer struct {
	caller   Caller
	update   *Update
	short    bool // the chain was already too short, and took the update all the same
	deadline time.Duration
}

// errNoRoom means that an update must wait for its chain to settle, or for others to commit.
var errNoRoom = errors.New("the chain takes no update now")

// offer numbers or answers an update. If the update must wait, it returns errNoRoom or errCold.
func (r *replica) offer(q *Request) error {
	n := r.node
	switch {
	case r.gone || !r.serving() || !r.isHead():
		n.refuse(q.Caller, StatusMoved)
		return nil
	case r.chain.Settling:
		return errNoRoom
	case r.tooShort() && q.Op != OpCheck:
		if mends, err := r.mends(q); err != nil {
			return err
		} else if !mends {
			n.refuse(q.Caller, StatusTooFewReplicas)
			return nil
		}
	}
	switch {
	case r.answerRetry(q):
	case q.takesSpace() && n.pressed(r.chain, flagFull):
		n.refuse(q.Caller, StatusNoSpace)
	case !r.hasRoom(q):
		// Room may come only for moments, so what has been read for the update must be there by then.
		if o := r.operands[q.ID]; o != nil && !r.blocked() {
			o.wanted = true
		}
		return errNoRoom
	default:
		return r.number(q)
	}
	return nil
}

func (r *replica) tooShort() bool { return len(r.chain.Members) < r.node.cluster.Settings.MinReplicas }

// mends reports whether q deletes a damaged object, or one whose parts may be. A chain that is too short
// must allow that, because it cannot grow while its last replica cannot be read. The only error is errCold.
func (r *replica) mends(q *Request) (bool, error) {
	if q.Op != OpDelete || q.Condition != always {
		return false, nil
	}
	o, err := r.newest(q.ID, true)
	if errors.Is(err, errCold) {
		return false, err
	}
	return err != nil || (r.state.Damaged && o.Traits.Get().Parts.Upload != 0), nil //nolint:nilerr // any other error is the damage
}

// answerRetry deals with a request that must not be numbered, because it was or may have been.
func (r *replica) answerRetry(q *Request) bool {
	if q.Stamp.Number == 0 {
		return false
	}
	if original := r.numbered[q.Stamp.attempt()]; original != nil {
		r.observe(EventRetryInFlight)
		r.awaitCommit(q.Caller, original)
		return true
	}
	result, known := r.state.Ledger.lookup(q.Stamp)
	if !known {
		return false
	}
	if result.Status == StatusExpired {
		r.observe(EventRetryExpired)
	} else {
		r.observe(EventRetryCommitted)
	}
	r.node.reply(Reply{Caller: q.Caller, Result: result})
	return true
}

// number makes an update of q, or refuses it. The only error is errCold.
func (r *replica) number(q *Request) error {
	horizon, fits := r.horizonFor(q)
	if !fits {
		r.node.refuse(q.Caller, StatusBusy)
		return nil
	}
	u := &Update{Stamp: q.Stamp, Horizon: horizon}
	if q.Named { // its client may have an old map, and the result must last for others
		u.Stamp.Era, u.Stamp.Done = max(u.Stamp.Era, r.node.cluster.Era), 0
	}
	replaced, err := r.evaluate(q, u)
	if errors.Is(err, errCold) {
		return err
	} else if err != nil {
		r.markDamaged()
		r.node.refuse(q.Caller, StatusDamaged)
		return nil //nolint:nilerr // the caller has its answer
	}
	r.release(replaced)
	r.issue(u)
	r.awaitCommit(q.Caller, u)
	if upload := u.Traits.Get().Parts.Upload; upload != 0 && q.Op == OpPut {
		r.issue(&Update{Effect: EffectDelete, ID: uploadKey(upload)})
	}
	return nil
}

// issue gives an update the next number. The head's own updates have no stamp.
func (r *replica) issue(u *Update) {
	u.Seq = r.state.Received() + 1
	if u.Result.Status == StatusOK {
		u.Result.Version = u.Seq
	}
	expires := u.Traits.Get().Expires
	if expires != 0 || r.state.clock() != 0 {
		u.Clock = r.clock()
	}
	r.append(u)
	r.touch()
	if expires != 0 && r.agenda != nil {
		r.agenda.add(deadline{expires, u.ID})
	}
}

// horizonFor says which results the next update expires, and whether the ledger
// has room for the stamp. A crowded ledger forgets its oldest era early.
func (r *replica) horizonFor(q *Request) (horizon placement.Era, fits bool) {
	ledger, limits, era, stamp := &r.state.Ledger, &r.node.limits, r.node.cluster.Era, q.Stamp
	horizon = max(ledger.Horizon, era-min(era, limits.LedgerEras))
	switch session := ledger.Sessions[stamp.Client]; {
	case stamp.Number == 0:
		return horizon, true
	case stamp.Era > era+limits.LedgerEras: // it would never expire
		return horizon, false
	case session != nil:
		return horizon, len(session.Receipts) < limits.receipts || stamp.Done > session.Done || stamp.Number == stamp.Done
	case q.Named: // its retry has no era to be refused by, so these must never crowd one out
		return horizon, r.roomForName() || horizon > ledger.Horizon
	case len(ledger.Sessions) >= limits.sessions:
		return horizon + 1, horizon < era
	}
	return horizon, true
}

func (r *replica) awaitCommit(caller Caller, u *Update) {
	r.writers = append(r.writers, writer{caller, u, r.tooShort(), r.node.now + r.node.limits.Patience})
	r.touch()
}

func (r *replica) answerWriters() {
	r.dismissWriters(func(w writer) Status {
		switch {
		case w.update.Seq > r.state.Committed:
			return 0
		case r.tooShort() && !w.short: // it is on fewer disks than were promised
			return StatusMoved
		}
		return StatusOK
	})
}

func (r *replica) expireWriters() {
	r.dismissWriters(func(w writer) Status {
		if r.node.now < w.deadline {
			return 0
		}
		return StatusMoved
	})
}

// dismissWriters replies to each writer that has a verdict. StatusOK stands for its update's result.
func (r *replica) dismissWriters(verdict func(writer) Status) {
	r.writers = slices.DeleteFunc(r.writers, func(w writer) bool {
		switch status := verdict(w); status {
		case 0:
			return false
		case StatusOK:
			r.node.reply(Reply{Caller: w.caller, Result: w.update.Result})
		default:
			r.node.refuse(w.caller, status)
		}
		return true
	})
}

func (n *Node) hold(r *replica, q *Request, why error) {
	h := heldUpdate{replica: r, request: *q, deadline: n.now + n.limits.Patience}
	if !h.count() {
		n.refuse(q.Caller, StatusBusy)
		return
	}
	if errors.Is(why, errNoRoom) {
		r.observe(EventHeld)
	}
	n.held = append(n.held, h)
}

// count charges h to the budget for its kind, and reports false if that is used up.
func (h *heldUpdate) count() bool {
	fits := h.replica.mayHoldUpdate()
	if h.blocked = h.replica.blocked(); fits {
		h.replica.accountHeld(h.request.bytes(), h.blocked)
	}
	return fits
}

// admitHeld offers the held updates again, oldest first.
func (n *Node) admitHeld() {
	if !n.reviewHeld {
		return
	}
	n.reviewHeld = false
	kept := n.held[:0]
	for i := range n.held {
		h := &n.held[i]
		if n.now-(h.deadline-n.limits.Patience) >= n.periods(favourPeriods) {
			h.replica.favour()
		}
		ended := h.replica.offer(&h.request) == nil
		if !ended && n.now < h.deadline && (h.blocked || !h.replica.blocked()) {
			kept = append(kept, *h)
			continue
		}
		h.replica.accountHeld(-h.request.bytes(), h.blocked)
		switch {
		case ended:
		case n.now < h.deadline && h.count(): // its chain has just become blocked
			kept = append(kept, *h)
		default:
			n.refuse(h.request.Caller, StatusBusy)
		}
	}
	clear(n.held[len(kept):])
	n.held = kept
}
