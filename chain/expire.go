package chain

import (
	"errors"
	"slices"
	"time"

	"github.com/catenastore/catena/placement"
)

// Lifetimes run on a clock of the volume's own, which is part of its history.
// Each update carries a reading, and a member adds the time since that update
// reached it, on its monotonic clock. It arrived after it was numbered, so a
// new head's clock can be behind the old one's, and never ahead.

const (
	// stepsPerTick bounds the removals of one Tick. A scan of ChunkObjects counts for scanSteps.
	stepsPerTick, scanSteps = 1024, 256
	// maxSurveys run at once. maxWaiting removals may wait for the disk, and maxDismantling of them be of uploads.
	maxSurveys, maxWaiting, maxDismantling = 4, stepsPerTick / 2, 2 * maxSurveys
	// soon is how far ahead a deadline keeps a node from being Idle.
	soon = time.Second
)

// clock returns the reading in the last update, which is zero until something can expire.
func (s *State) clock() time.Duration {
	if len(s.Sent) > 0 {
		return s.Sent[len(s.Sent)-1].Clock
	}
	return s.Ledger.Clock
}

// clock is never zero: that would be no deadline.
func (r *replica) clock() time.Duration {
	if last := r.state.clock(); last != 0 {
		return last + r.node.now - r.clockRead
	}
	return 1
}

func (r *replica) keepAgenda() {
	if r.agenda == nil && r.state.clock() != 0 && r.isHead() && r.serving() {
		r.agenda = &agenda{replica: r, began: r.node.now}
		r.node.agendas = append(r.node.agendas, r.agenda)
	}
}

func (n *Node) tickAgendas() {
	n.agendas = slices.DeleteFunc(n.agendas, func(a *agenda) bool { return a.replica.agenda != a || a.replica.gone || a.replica.lost() })
	n.expiring = false
	// The removals that have waited go first: what was read for them is dropped unless each Tick asks for it.
	budget := expiryBudget{steps: stepsPerTick}
	for _, a := range n.agendas {
		a.replica.retryRemovals(&budget)
	}
	for i, a := range n.agendas {
		if a.replica.expire(&budget); budget.spent() {
			n.agendas, n.expiring = slices.Concat(n.agendas[i+1:], n.agendas[:i+1]), true // the others go first next time
			return
		}
		n.expiring = n.expiring || a.next() <= a.replica.clock()+soon
	}
}

// expiryBudget is what all volumes together may still do in one Tick.
type expiryBudget struct{ steps, waiting, dismantling int }

func (b *expiryBudget) spent() bool { return b.steps <= 0 || b.waiting >= maxWaiting }

func (r *replica) mayExpire() bool {
	return r.agenda.next() != never && !r.chain.Settling && (!r.tooShort() || r.state.Damaged)
}

// roomToExpire is more than callers have, so that those who keep Sent full cannot keep out the removals, which free space.
func (r *replica) roomToExpire() bool {
	return r.node.headBytes[r.speed] < 2*r.node.limits.SentBytes+placement.MaxValueBytes
}

func (r *replica) retryRemovals(b *expiryBudget) {
	if waiting := r.agenda.waiting; len(waiting) > 0 && r.mayExpire() && r.roomToExpire() {
		r.agenda.waiting = nil
		for _, key := range waiting {
			r.tryRemoval(key, b)
		}
	}
}

func (r *replica) tryRemoval(key string, b *expiryBudget) {
	if b.steps--; r.remove(key) {
		return
	}
	r.agenda.waiting = append(r.agenda.waiting, key)
	if b.waiting++; uploadOf(key) != 0 {
		b.dismantling++
	}
}

// expire removes what is due.
func (r *replica) expire(b *expiryBudget) {
	a, n := r.agenda, r.node
	if !r.mayExpire() {
		return
	}
	for !b.spent() && r.roomToExpire() {
		if len(a.dueUploads) > 0 && b.dismantling < maxDismantling && !a.dismantling() {
			r.tryRemoval(a.dueUploads[0], b)
			a.dueUploads = a.dueUploads[1:]
		} else if len(a.due) > 0 {
			r.tryRemoval(a.due[0], b)
			a.due = a.due[1:]
		} else if key, due := a.take(r.clock()); due {
			a.addDue(key)
		} else if (a.scanning || a.complete <= r.clock()) && !a.reading && n.surveys < maxSurveys {
			r.survey()
			b.steps -= scanSteps
		} else {
			break
		}
	}
	// A restart goes on from the last reading, and so does a joiner.
	stale := n.now-r.clockRead >= n.limits.ClockEvery || (r.chain.Joiner != 0 && r.clockRead <= a.began)
	if stale && len(r.state.Sent) == 0 && a.next() != never {
		r.issue(&Update{})
	}
}

// survey reads the next headers into the agenda.
func (r *replica) survey() {
	a, n, v := r.agenda, r.node, r.chain.Volume
	if !a.scanning {
		a.restart()
		for _, u := range r.state.Sent {
			if at := u.Traits.Get().Expires; at != 0 {
				a.add(deadline{at, u.ID})
			}
		}
	}
	var found []deadline
	var err error
	last, left := a.scanned, n.limits.ChunkObjects
	a.reading = true
	n.surveys++
	n.scan(func() {
		err = n.store.Scan(v, "", last, func(h Header) bool {
			if at := h.Traits.Get().Expires; at != 0 {
				found = append(found, deadline{at, h.ID})
			}
			last, left = h.ID, left-1
			return left > 0
		})
	}, func() {
		if n.surveys--; r.agenda != a || r.gone || r.lost() {
			return
		}
		for _, d := range found {
			if d.at > r.clock() {
				a.add(d)
			} else {
				a.addDue(d.key)
			}
		}
		a.reading, a.scanned, a.scanning = false, last, err == nil && left == 0
		if err != nil {
			r.markDamaged()
			a.complete = min(a.complete, r.clock()+n.limits.ClockEvery)
		}
	})
}

// remove deletes an object, unless it has been given more time. It returns false if it waits for the disk.
func (r *replica) remove(key string) bool {
	o, err := r.newest(key, false)
	if at := o.Traits.Get().Expires; err == nil && (at == 0 || at > r.clock()) {
		return true
	}
	done := true
	if upload := uploadOf(key); upload != 0 && err == nil {
		done, err = r.dismantle(upload)
	}
	switch {
	case errors.Is(err, errCold):
		return false
	case err != nil:
		r.markDamaged()
		r.agenda.add(deadline{r.clock() + r.node.limits.ClockEvery, key})
	case !done:
		r.agenda.add(deadline{r.clock() + 1, key})
	default:
		r.observe(EventExpired)
		r.release(o.Header)
		r.issue(&Update{Effect: EffectDelete, ID: key})
	}
	return true
}
