package chain

import (
	"errors"
	"slices"
	"time"

	"github.com/catenastore/catena/placement"
)

// expirer is the head's upkeep. It deletes objects and uploads whose deadlines have passed,
// with ordinary updates, so the other members need no clock of their own to agree.
//
// Its lists are only hints, and a new epoch rebuilds them from the volume's headers.
// It looks at each object again before it deletes it.
type expirer struct {
	replica *replica
	began   time.Duration // with the epoch
	queue   deadlineQueue
	uploads uploadCleaner
	stripes stripeCleaner

	// The refill of the queue reads all headers, a chunk at a time.
	refilling bool
	refilled  string // the last key that it has read
	reading   bool   // a chunk is on its way

	// Keys whose deadline has passed. Uploads take many steps each, so they queue apart, and go one at a time.
	due, dueUploads []string
	cold            []string // their removal has begun, and waits for the disk
}

func (e *expirer) ended() bool {
	r := e.replica
	return r.expirer != e || r.gone || r.role() == roleLost
}

// next returns when there is work, on the volume's clock.
func (e *expirer) next() time.Duration {
	if e.refilling || len(e.due)+len(e.dueUploads)+len(e.cold) > 0 {
		return 0
	}
	return e.queue.next()
}

func (e *expirer) schedule(d deadline) {
	n := e.replica.node
	for range e.queue.add(d, n.expiry.queueBytes(n.limits.AgendaBytes)) {
		e.replica.observe(EventAgendaFull)
	}
}

// isAnyRecord reports whether key is the record of an upload, of whatever layout.
func isAnyRecord(key string) bool { return isUploadKey(key) || isRecordKey(key) }

func (e *expirer) addDue(key string) {
	if isAnyRecord(key) {
		e.dueUploads = append(e.dueUploads, key)
	} else {
		e.due = append(e.due, key)
	}
}

// mayRun lets even a chain that is too short delete while it is damaged, since it may not be able to grow otherwise.
func (e *expirer) mayRun() bool {
	r := e.replica
	return e.next() != never && !r.chain.Settling && (!r.tooShort() || r.history.Damaged)
}

// hasRoom allows more than callers get, so that those who keep Sent full cannot keep out the removals, which free space.
func (e *expirer) hasRoom() bool {
	r := e.replica
	return r.node.headBytes[r.meter.speed] < 2*r.node.limits.SentBytes+placement.MaxValueBytes
}

// run removes what is due, as far as the budget goes.
func (e *expirer) run(b *expiryBudget) {
	if !e.mayRun() {
		return
	}
	h := &e.replica.history
	for !b.spent() && e.hasRoom() {
		if e.mayBeginUpload(b) {
			e.tryRemoval(e.dueUploads[0], b)
			e.dueUploads = e.dueUploads[1:]
		} else if len(e.due) > 0 {
			e.tryRemoval(e.due[0], b)
			e.due = e.due[1:]
		} else if key, due := e.queue.take(h.clock()); due {
			e.addDue(key)
		} else if (e.refilling || e.queue.validUntil <= h.clock()) && !e.reading && e.replica.node.expiry.mayScan() {
			e.refill()
			b.stepsLeft -= scanSteps
		} else {
			break
		}
	}
	e.recordClock()
}

func (e *expirer) mayBeginUpload(b *expiryBudget) bool {
	return len(e.dueUploads) > 0 && b.coldUploads < maxColdUploads && !slices.ContainsFunc(e.cold, isAnyRecord) && e.replica.node.hasRoomForErrands()
}

// recordClock issues an empty update now and then while something waits to expire, and once for a new joiner.
// A restarted server and a joiner both go on from the last reading, so the time since would be lost to them.
func (e *expirer) recordClock() {
	r, n, h := e.replica, e.replica.node, &e.replica.history
	old := n.now-h.lastArrival >= n.limits.ClockEvery || (r.chain.Joiner != noServer && h.lastArrival <= e.began)
	if old && len(h.Sent) == 0 && e.next() != never {
		r.head.issue(&Update{})
	}
}

func (e *expirer) retryCold(b *expiryBudget) {
	if cold := e.cold; len(cold) > 0 && e.mayRun() && e.hasRoom() {
		e.cold = nil
		for _, key := range cold {
			e.tryRemoval(key, b)
		}
	}
}

// tryRemoval calls remove, and arranges another try if that waits for the disk or finds damage.
func (e *expirer) tryRemoval(key string, b *expiryBudget) {
	r := e.replica
	b.stepsLeft--
	if err := e.remove(key); errors.Is(err, errCold) {
		e.cold = append(e.cold, key)
		if b.coldRemovals++; isAnyRecord(key) {
			b.coldUploads++
		}
	} else if err != nil {
		r.markDamaged()
		e.schedule(deadline{r.history.clock() + r.node.limits.ClockEvery, key})
	}
}

// remove deletes an object, unless it has been given more time. An upload's record goes after its parts.
func (e *expirer) remove(key string) error {
	if isRecordKey(key) {
		return e.stripes.step(nameIn(key))
	}
	r, now := e.replica, e.replica.history.clock()
	o, err := r.view.newest(key, headerOnly)
	if err != nil || !o.Traits.expiredAt(now) {
		return err
	}
	if isUploadKey(key) {
		if done, err := e.uploads.step(uploadOf(key)); err != nil {
			return err
		} else if !done {
			e.schedule(deadline{now + 1, key})
			return nil
		}
	}
	r.observe(EventExpired)
	r.head.releaseParts(o.Header)
	r.head.issue(removal(key))
	return nil
}

// refill reads the next chunk of headers into the queue.
func (e *expirer) refill() {
	r, n, v := e.replica, e.replica.node, e.replica.chain.Volume
	if !e.refilling {
		e.queue, e.refilling, e.refilled = deadlineQueue{validUntil: never}, true, ""
		for _, u := range r.history.Sent { // a scan sees only what is committed
			if u.Traits.expires() {
				e.schedule(deadline{u.Traits.Expires, u.ID})
			}
		}
	}
	scan := &deadlineScan{last: e.refilled, left: n.limits.ChunkObjects}
	e.reading = true
	n.expiry.scan(n, func() { scan.read(n.store, v) }, func() { e.finishScan(scan) })
}

func (e *expirer) finishScan(scan *deadlineScan) {
	if e.ended() {
		return
	}
	r, now := e.replica, e.replica.history.clock()
	for _, d := range scan.found {
		if d.at > now {
			e.schedule(d)
		} else {
			e.addDue(d.key)
		}
	}
	e.reading, e.refilled, e.refilling = false, scan.last, scan.err == nil && scan.left == 0
	if scan.err != nil {
		r.markDamaged()
		e.queue.validUntil = min(e.queue.validUntil, now+r.node.limits.ClockEvery)
	}
}
