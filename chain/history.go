package chain

import (
	"slices"
	"time"
)

// keptChecks is how many verifications of one volume may overlap.
const keptChecks = 8

// history is a replica's sequence of updates, and the only part of it that changes the store.
// The updates up to Committed have been applied to the objects. The rest, up to Received, are in Sent.
//
// The paper's two invariants hold along a settled chain: each member's history is a prefix of
// its predecessor's, and whatever a member has that the tail has not committed is in its Sent.
type history struct {
	replica *replica
	*State  // the store's own, which changes with each Write

	// What the last sync covered. After its first sync, a member keeps Committed <= durable <= Received().
	durable  Seq
	synced   Standing
	unsynced bool // it is on the syncTracker's list

	rebases     int           // how often the history has been replaced, which voids a sync or a read in progress
	lastArrival time.Duration // when this process got the last update, or later
	checks      []check       // the latest
}

// check is the volume's digest as of an update with EffectCheck.
type check struct {
	seq    Seq
	digest Digest
}

// write stores a change that something will wait to see synced.
func (h *history) write(w Write) {
	r := h.replica
	w.Volume = r.chain.Volume
	r.node.store.Write(w)
	r.node.syncs.add(h, &w)
}

func (h *history) setStanding(s Standing) { h.write(Write{Kind: WriteStanding, Standing: s}) }

// append adds update Received()+1 to Sent. It is not durable until the next sync has ended.
func (h *history) append(u *Update) {
	if len(h.Sent) == 0 {
		h.replica.meter.beginWait()
	}
	h.write(Write{Kind: WriteAppend, Update: u})
	h.index(u)
	h.replica.node.admission.window.note(u)
	h.lastArrival = h.replica.node.now
}

// commit applies Sent, up to seq, to the objects and the ledger. Nothing waits for this write to be
// synced: every member has synced the updates, and a restart settles the chain and commits them again.
func (h *history) commit(seq Seq) {
	r, n := h.replica, h.replica.node
	for h.Committed < seq {
		batch := h.Sent[:seq-h.Committed]
		for i, u := range batch {
			if h.beforeCommit(u); u.Effect == EffectCheck { // its digest must leave out later updates
				batch = batch[:i+1]
				break
			}
		}
		last, horizon := batch[len(batch)-1], h.Ledger.Horizon
		n.store.Write(Write{Kind: WriteCommit, Volume: r.chain.Volume, Seq: last.Seq})
		if last.Effect == EffectCheck {
			h.checks = append(h.checks, check{last.Seq, h.digest()})
			h.checks = h.checks[max(0, len(h.checks)-keptChecks):]
		}
		if h.Ledger.Horizon != horizon {
			r.quota.recount()
		}
		r.meter.committed()
		n.admission.wake()
	}
}

// rebase replaces the history with one that ends at seq, and keeps the objects.
func (h *history) rebase(standing Standing, seq Seq, ledger *Ledger) {
	r := h.replica
	h.unindexAll()
	r.node.listings.withdraw(r.chain.Volume)
	h.write(Write{Kind: WriteRebase, Standing: standing, Seq: seq, Ledger: ledger})
	h.rebases++
	r.meter.setSpeed(speedFast)
	r.quota.recount()
	h.lastArrival = r.node.now
	h.durable, h.synced, h.checks = 0, Standing{}, nil
}

// index tells the other parts of the replica that u is in Sent.
func (h *history) index(u *Update) {
	r := h.replica
	r.view.add(u)
	r.head.track(u)
	r.meter.add(u.Bytes())
}

// beforeCommit tells them that u is about to leave Sent and take effect.
func (h *history) beforeCommit(u *Update) {
	r := h.replica
	r.view.commit(u)
	r.head.untrack(u)
	r.meter.add(-u.Bytes())
	r.quota.count(u)
	if r.source != nil {
		r.source.changed.note(u)
	} else if r.joiner != nil {
		r.joiner.changed.note(u)
	}
}

func (h *history) unindexAll() {
	r := h.replica
	r.view.uncommitted, r.head.inFlight = nil, nil
	r.meter.add(-r.meter.sentBytes)
}

// digest covers the committed objects.
func (h *history) digest() Digest { return h.replica.node.store.Digest(h.replica.chain.Volume) }

// digestAt returns the digest as of a recent update with EffectCheck.
func (h *history) digestAt(seq Seq) (Digest, bool) {
	i := slices.IndexFunc(h.checks, func(c check) bool { return c.seq == seq })
	if i < 0 {
		return Digest{}, false
	}
	return h.checks[i].digest, true
}

// Objects expire by a clock of the volume's own, which is part of its history. Each update
// carries a reading, and a member adds the time since that update reached it. The update arrived
// after it was numbered, so a new head's clock can be behind the old one's, and never ahead.

// firstReading starts a volume's clock. It is not zero, because a deadline of zero means "never".
const firstReading time.Duration = 1

func (h *history) lastReading() time.Duration {
	if len(h.Sent) > 0 {
		return h.Sent[len(h.Sent)-1].Clock
	}
	return h.Ledger.Clock
}

// clockRuns reports whether the volume has ever held something that can expire.
func (h *history) clockRuns() bool { return h.lastReading() != 0 }

func (h *history) clock() time.Duration {
	if !h.clockRuns() {
		return firstReading
	}
	return h.lastReading() + h.replica.node.now - h.lastArrival
}
