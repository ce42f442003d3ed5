package chain

import (
	"errors"
	"slices"

	"github.com/catenastore/catena/placement"
)

// partsPerStep bounds the removals of one step.
const partsPerStep = 64

// uploadCleaner is the part of the head's upkeep that deletes the parts of an upload with LayoutLocal whose
// deadline has passed. It never deletes a part that an object uses, or that an uncommitted update is about to use.
type uploadCleaner struct {
	replica *replica
	scan    *partScan // at most one at a time
}

// step deletes some of an upload's parts, and reports whether its record may now go.
func (c *uploadCleaner) step(upload Seq) (done bool, err error) {
	r := c.replica
	owned, ownerUnknown, err := c.owned(upload)
	if err != nil {
		return false, err
	}
	var parts []string
	if !owned {
		if r.view.hasUncommittedUnder(uploadKey(upload)) {
			return false, nil
		}
		found, err := c.scanParts(upload, ownerUnknown)
		if err != nil {
			return false, err
		}
		owned, parts = found.owner != "" && r.view.uncommitted[found.owner] == nil, found.parts
	}
	if owned {
		r.observe(EventPartsKept)
		return true, nil
	}
	for _, key := range parts {
		r.observe(EventPartsRemoved)
		r.head.issue(removal(key))
	}
	return len(parts) == 0, nil
}

// owned reports whether the object that an upload's record names uses its parts after all.
//
// A damaged record names nobody. No user can delete it, so it must not stay for ever either.
// Any object may then be the owner: this looks in Sent, and the caller must search the disk.
func (c *uploadCleaner) owned(upload Seq) (owned, ownerUnknown bool, err error) {
	r := c.replica
	record, err := r.view.newest(uploadKey(upload), wholeObject)
	if errors.Is(err, errCold) {
		return false, false, err
	} else if err != nil {
		return slices.ContainsFunc(r.history.Sent, func(u *Update) bool { return u.Traits.upload() == upload }), true, nil //nolint:nilerr // see above
	}
	owner, err := r.view.newest(string(record.Value), headerOnly)
	return owner.Traits.upload() == upload, false, err
}

// scanParts returns errCold until it has its findings, and then returns them once.
func (c *uploadCleaner) scanParts(upload Seq, findOwner bool) (*partScan, error) {
	n, v := c.replica.node, c.replica.chain.Volume
	fits := func() bool { return c.scan.upload == upload && c.scan.findOwner == findOwner }
	if (c.scan == nil || c.scan.done && !fits()) && n.expiry.mayScan() {
		s := &partScan{upload: upload, findOwner: findOwner}
		c.scan = s
		n.expiry.scan(n, func() { s.read(n.store, v) }, func() { s.done = true })
	}
	s := c.scan
	if s == nil || !s.done || !fits() {
		return nil, errCold
	}
	c.scan = nil
	return s, s.err
}

// partScan is what the disk holds of an upload whose deadline has passed. Such an
// upload gains neither parts nor an owner, so the findings do not go out of date.
type partScan struct {
	upload    Seq
	findOwner bool

	owner string
	parts []string // a few of them
	err   error
	done  bool
}

// read finds even damaged parts: no user can delete those.
func (s *partScan) read(store Store, v placement.VolumeID) {
	if s.findOwner {
		s.err = store.Scan(v, "", "", func(h Header) bool {
			if h.Traits.upload() == s.upload {
				s.owner = h.ID
			}
			return s.owner == ""
		})
	}
	err := store.Scan(v, uploadKey(s.upload), uploadKey(s.upload), func(h Header) bool {
		s.parts = append(s.parts, h.ID)
		return len(s.parts) < partsPerStep
	})
	for index := uint32(0); err != nil && len(s.parts) == 0 && index < placement.MaxParts; index++ {
		if found, _ := store.Has(v, PartKey(s.upload, index)); found {
			s.parts = append(s.parts, PartKey(s.upload, index))
		}
	}
}
