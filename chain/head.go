package chain

import (
	"errors"
	"slices"
	"strings"
	"time"
)

// head is the role of a chain's first member. It turns requests into updates, gives them
// their order, and replies once the tail's ack says that they are committed.
//
// Only the head evaluates a request, and it does so once. Every try of a stamped
// request is either in inFlight, or in the ledger, or has not been numbered.
type head struct {
	replica   *replica
	inFlight  map[stampKey]*Update // the stamped updates in Sent
	writers   []writer
	heldBytes int // of this chain's requests that wait in the node's admission queue

	holdUntil time.Duration // a backup is reading, so no sweep begins before then
}

// writer is a caller that waits for its update to commit.
type writer struct {
	caller   Caller
	update   *Update
	last     Seq  // of the update and its companions, so that the caller's next query sees them all
	short    bool // the chain was already too short, and took the update all the same
	deadline time.Duration
}

// errNoRoom means that an update must wait for its chain to settle, or for others to commit.
var errNoRoom = errors.New("the chain takes no update now")

// offer numbers an update, or answers it. If it can do neither yet, it changes
// nothing and returns errNoRoom or errCold, and the update must be offered again.
func (h *head) offer(q *Request) error {
	r, n := h.replica, h.replica.node
	switch {
	case r.gone || !r.serving() || !r.isHead():
		n.refuse(q.Caller, StatusMoved)
		return nil
	case r.chain.Settling:
		return errNoRoom
	case r.tooShort() && q.Op != OpCheck:
		if allowed, err := h.deletesDamage(q); err != nil {
			return err
		} else if !allowed {
			n.refuse(q.Caller, StatusTooFewReplicas)
			return nil
		}
	}
	switch {
	case h.answerRetry(q):
	case q.takesSpace() && n.pressure.on(r.chain, flagFull):
		n.refuse(q.Caller, StatusNoSpace)
	case !n.admission.hasRoom(h, q):
		if !r.meter.blocked() { // room may come only for moments, so what was read for q must still be there
			r.view.keep(q.ID)
		}
		return errNoRoom
	default:
		return h.number(q)
	}
	return nil
}

// deletesDamage reports whether q deletes a damaged object, or one whose parts may be damaged. A chain that is
// too short must allow that, because it cannot grow while its last replica cannot be read. It also lets a sweep
// delete intact parts, since a sweep goes in order and would never reach the damaged one. The only error is errCold.
func (h *head) deletesDamage(q *Request) (bool, error) {
	if q.Op != OpDelete || q.Condition != always {
		return false, nil
	}
	if h.replica.history.Damaged && strings.HasPrefix(q.ID, stripePrefix) {
		return true, nil
	}
	o, err := h.replica.view.newest(q.ID, wholeObject)
	if errors.Is(err, errCold) {
		return false, err
	}
	return err != nil || (h.replica.history.Damaged && o.isLarge()), nil //nolint:nilerr // any other error is the damage
}

// answerRetry deals with a request that must not be numbered, because it was or may have been.
func (h *head) answerRetry(q *Request) bool {
	r := h.replica
	if !q.Stamp.isSet() {
		return false
	}
	if original := h.inFlight[q.Stamp.key()]; original != nil {
		r.observe(EventRetryInFlight)
		h.awaitCommit(q.Caller, original, original.Seq)
		return true
	}
	result, known := r.history.Ledger.lookup(q.Stamp)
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

// number makes an update of q and adds it to the history, or refuses q. The only error is errCold.
func (h *head) number(q *Request) error {
	r, n := h.replica, h.replica.node
	horizon, fits := r.quota.horizonFor(q)
	if !fits {
		n.refuse(q.Caller, StatusBusy)
		return nil
	}
	u := &Update{Stamp: q.Stamp, Horizon: horizon}
	if q.Named { // its client may have an old map, and the result must last for other clients
		u.Stamp.Era, u.Stamp.Done = max(u.Stamp.Era, n.cluster.Era), 0
	}
	e := evaluation{replica: r, request: q, update: u}
	if q.Parts.Layout != LayoutLocal {
		e.around = &companions{}
	}
	replaced, err := e.run()
	if errors.Is(err, errCold) {
		return err
	} else if err != nil {
		r.markDamaged()
		n.refuse(q.Caller, StatusDamaged)
		return nil //nolint:nilerr // the caller has its answer
	}
	var around companions
	if e.around != nil {
		around = *e.around
	} else if upload := u.Traits.upload(); upload != noUpload && q.Op == OpPut { // the object owns the parts from here on
		around.after = []*Update{removal(uploadKey(upload))}
	}
	h.issueAll(around.before)
	h.releaseParts(replaced)
	h.issue(u)
	h.issueAll(around.after)
	h.awaitCommit(q.Caller, u, r.history.Received())
	return nil
}

func (h *head) issueAll(updates []*Update) {
	for _, u := range updates {
		h.issue(u)
	}
}

// issue gives an update the next number and appends it. From then on it will commit, unless
// this server fails first. The updates that the head makes of its own accord have no stamp.
func (h *head) issue(u *Update) {
	r := h.replica
	u.Seq = r.history.Received() + 1
	if u.Result.Status == StatusOK {
		u.Result.Version = u.Seq
	}
	if u.Traits.expires() || r.history.clockRuns() {
		u.Clock = r.history.clock()
	}
	r.history.append(u)
	r.touch()
	if u.Traits.expires() && r.expirer != nil {
		r.expirer.schedule(deadline{u.Traits.Expires, u.ID})
	}
}

// track lets a retry find an update in Sent. A member that becomes the head tracks all of its Sent.
func (h *head) track(u *Update) {
	if !h.replica.isHead() || !u.Stamp.isSet() {
		return
	}
	if h.inFlight == nil {
		h.inFlight = map[stampKey]*Update{}
	}
	h.inFlight[u.Stamp.key()] = u
}

func (h *head) untrack(u *Update) { delete(h.inFlight, u.Stamp.key()) }

func (h *head) awaitCommit(caller Caller, u *Update, last Seq) {
	r := h.replica
	h.writers = append(h.writers, writer{caller, u, last, r.tooShort(), r.node.now + r.node.limits.Patience})
	r.touch()
}

// answerCommitted replies to the writers whose updates have committed.
func (h *head) answerCommitted() {
	r := h.replica
	h.writers = slices.DeleteFunc(h.writers, func(w writer) bool {
		switch {
		case w.last > r.history.Committed:
			return false
		case r.tooShort() && !w.short: // it is on fewer disks than were promised
			r.node.refuse(w.caller, statusUnknown)
		default:
			r.node.reply(Reply{Caller: w.caller, Result: w.update.Result})
		}
		return true
	})
}

// abandon tells the chosen writers to try again. Their updates stay in Sent, and may still commit.
func (h *head) abandon(chosen func(writer) bool) {
	h.writers = slices.DeleteFunc(h.writers, func(w writer) bool {
		if !chosen(w) {
			return false
		}
		h.replica.node.refuse(w.caller, statusUnknown)
		return true
	})
}

func (h *head) tick() {
	h.abandon(func(w writer) bool { return h.replica.node.now >= w.deadline })
}

func (h *head) idle() bool { return len(h.writers) == 0 }
