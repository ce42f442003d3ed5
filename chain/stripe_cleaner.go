package chain

import (
	"errors"
	"slices"
	"time"
)

// partsPerSweep are deleted at once.
const partsPerSweep = 256

// stripeCleaner is the part of the head's upkeep that looks after the records of striped and multipart
// uploads, by the rules in stripe_record.go. A step does a little, and leaves a deadline if more remains.
type stripeCleaner struct {
	expirer  *expirer
	pieces   pieceCleaner
	sweeping map[uploadName]bool // some of their parts are being deleted
}

// step looks at a record, unless its deadline is yet to come.
func (c *stripeCleaner) step(name uploadName) error {
	r := c.expirer.replica
	rec, found, err := r.view.record(name)
	switch {
	case err != nil && !errors.Is(err, errCold):
		return c.mend(name)
	case !found || rec.expires > r.history.clock():
		return err
	case rec.state == uploadSweeping:
		c.sweep(rec)
		return nil
	}
	owned, err := r.view.owned(rec)
	if err != nil || (owned && rec.expires == 0) {
		return err
	}
	if rec.expires == 0 { // its owner was damaged, and so was replaced unread
		r.observe(EventOwnerGone)
		r.head.issue(rec.closedUntil(r.history.clock() + r.node.limits.ReaderPatience).update())
		return nil
	}
	if rec.parts.Layout == LayoutMultipart {
		c.unlist(rec)
	}
	if held := r.head.holdUntil - r.node.now; held > 0 && !owned {
		r.observe(EventSweepHeld)
		c.again(name, held)
		return nil
	}
	if rec.parts.Layout == LayoutMultipart {
		if done, err := c.pieces.step(name, owned); err != nil {
			return err
		} else if !done {
			c.again(name, 1)
			return nil
		}
	}
	c.conclude(rec, owned)
	return nil
}

// unlist deletes the entry of a multipart upload that has ended, if the head that ended it died before it got that far.
func (c *stripeCleaner) unlist(rec uploadRecord) {
	r, key := c.expirer.replica, entryKey(rec.owner, rec.name.upload)
	listed, _ := r.node.store.Has(r.chain.Volume, key)
	if u := r.view.uncommitted[key]; u != nil {
		listed = u.Effect != EffectDelete
	}
	if listed {
		r.head.issue(removal(key))
	}
}

// conclude deals with a record whose deadline has passed, and that has no piece left to delete.
func (c *stripeCleaner) conclude(rec uploadRecord, owned bool) {
	r := c.expirer.replica
	switch {
	case owned:
		r.head.issue(rec.closedUntil(0).update())
	case rec.parts.Layout == LayoutMultipart:
		r.head.issue(removal(rec.name.key(manifestPrefix)))
		r.head.issue(removal(rec.name.key(recordPrefix)))
	default:
		r.observe(EventSweepBegun)
		rec.state = uploadSweeping
		r.head.issue(rec.update())
	}
}

// again asks for another step after the given time.
func (c *stripeCleaner) again(name uploadName, after time.Duration) {
	c.expirer.schedule(deadline{c.expirer.replica.history.clock() + after, name.key(recordPrefix)})
}

// sweep deletes the next parts of a stripe, and then notes that in the record or deletes it.
func (c *stripeCleaner) sweep(rec uploadRecord) {
	r, name := c.expirer.replica, rec.name
	if c.sweeping[name] {
		return
	}
	// Until the record commits, another head could yet find the upload open and give it an owner.
	if r.view.uncommitted[name.key(recordPrefix)] != nil {
		c.again(name, 1)
		return
	}
	var deletes []Request
	for ; int64(rec.swept) < rec.partCount() && len(deletes) < partsPerSweep; rec.swept++ {
		deletes = append(deletes, Request{Op: OpDeletePart, Home: name.home, Parts: Parts{Layout: LayoutStriped, Upload: name.upload}, Part: rec.swept})
	}
	if c.sweeping == nil {
		c.sweeping = map[uploadName]bool{}
	}
	c.sweeping[name] = true
	r.node.runErrands(deletes, func(statuses []Status) {
		delete(c.sweeping, name)
		switch {
		case c.expirer.ended():
		case slices.ContainsFunc(statuses, func(s Status) bool { return s != StatusOK && s != StatusNotFound }):
			r.observe(EventSweepFailed)
			c.again(name, r.node.limits.ClockEvery)
		case int64(rec.swept) < rec.partCount():
			r.head.issue(rec.update())
		default:
			r.head.issue(removal(name.key(recordPrefix)))
		}
	})
}

// mend writes a record afresh whose value cannot be read. It cannot simply go, since its parts
// would then pass for orphans. It gains no owner meanwhile, so a search of the volume finds the one it has.
func (c *stripeCleaner) mend(name uploadName) error {
	r := c.expirer.replica
	damaged, err := r.view.newest(name.key(recordPrefix), headerOnly)
	if err != nil {
		return err
	}
	// The new record is closed and due. While the old one has time left, a member that can read it should take over.
	if damaged.Traits.Get().Expires > r.history.clock() && len(r.chain.Members) > 1 {
		return ErrDamaged
	}
	if slices.ContainsFunc(r.history.Sent, func(u *Update) bool { return u.Traits.upload() == name.upload }) {
		c.again(name, 1)
		return nil
	}
	found, err := c.expirer.uploads.scanParts(name.upload, true)
	if err != nil {
		return err
	}
	rec := uploadRecord{name: name, owner: found.owner, parts: damaged.Traits.Get().Parts}
	r.head.issue(rec.closedUntil(r.history.clock()).update())
	return nil
}
