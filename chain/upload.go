package chain

import (
	"slices"
	"strings"

	"github.com/catenastore/catena/placement"
)

// A large object is a header with no value, and parts in the same volume. While
// the parts are not an object's, a record holds the object's key and a deadline.
// At the deadline the head removes them, unless the object refers to them after
// all. So no two updates need to commit together: a record is written before
// its parts are let go of, and deleted after they are taken up.

// closedUpload, as a record's attributes, says that it takes no more parts.
const closedUpload = "closed"

// partsPerStep bounds the removals of one step.
const partsPerStep = 64

func (r *replica) evaluateUpload(q *Request, u *Update) error {
	patience := r.node.limits.UploadPatience
	if q.Op == OpBeginUpload {
		u.store(uploadKey(r.state.Received()+1), []byte(q.ID), &Traits{Expires: r.clock() + patience})
		return nil
	}
	open, err := r.uploading(q)
	switch upload := q.Parts.Upload; {
	case !open:
		u.Result.Status = StatusNoUpload
	case q.Op == OpPutPart:
		u.store(PartKey(upload, q.Part), q.Value, nil)
	case q.Op == OpRenewUpload:
		u.store(uploadKey(upload), []byte(q.ID), &Traits{Expires: r.clock() + patience})
	default:
		u.store(uploadKey(upload), []byte(q.ID), &Traits{Expires: r.clock(), Attributes: closedUpload})
	}
	return err
}

// uploading reports whether q's upload is open, and is for q's object.
func (r *replica) uploading(q *Request) (bool, error) {
	record, err := r.newest(uploadKey(q.Parts.Upload), true)
	traits := record.Traits.Get()
	if err != nil || traits.Expires <= r.clock() || traits.Attributes == closedUpload || string(record.Value) != q.ID {
		return false, err
	}
	if !r.mayBeLarge(q.ID) {
		return true, nil
	}
	// The head that ended the upload may have died before it deleted the record.
	owner, err := r.newest(q.ID, false)
	return err == nil && owner.Traits.Get().Parts.Upload != q.Parts.Upload, err
}

// assemble returns zero unless q's upload is open, and its parts add up to q's size.
func (r *replica) assemble(q *Request) (Parts, error) {
	if open, err := r.uploading(q); !open {
		return Parts{}, err
	}
	parts := q.Parts
	for index, missing := uint32(0), parts.Size; missing > 0; index++ {
		part, err := r.newest(PartKey(parts.Upload, index), false)
		if index == 0 {
			parts.Bytes = part.Size
		}
		if err != nil || part.Size == 0 || index == placement.MaxParts || int64(part.Size) != min(missing, int64(parts.Bytes)) {
			return Parts{}, err
		}
		missing -= int64(part.Size)
	}
	return parts, nil
}

// mayBeLarge spares a put the read of what it replaces. Every upload starts the clock.
func (r *replica) mayBeLarge(key string) bool {
	if r.state.clock() == 0 {
		return false
	}
	_, empty := r.node.store.Has(r.chain.Volume, key)
	return empty || r.latest[key] != nil
}

// release sets a deadline for the parts of an object that the next update replaces.
func (r *replica) release(h Header) {
	upload := h.Traits.Get().Parts.Upload
	if upload == 0 {
		return
	}
	traits := &Traits{Expires: r.clock(), Attributes: closedUpload}
	if !r.node.pressed(r.chain, flagFull) {
		traits.Expires += r.node.limits.ReaderPatience
	}
	record := &Update{}
	record.store(uploadKey(upload), []byte(h.ID), traits)
	r.issue(record)
}

// uses reports whether an object refers to an upload.
func (r *replica) uses(upload Seq) (used bool, err error) {
	if record, err := r.newest(uploadKey(upload), true); err == nil {
		owner, err := r.newest(string(record.Value), false)
		return owner.Traits.Get().Parts.Upload == upload, err
	}
	// No user can delete a damaged record, so it must not stay for ever.
	used = slices.ContainsFunc(r.state.Sent, func(u *Update) bool { return u.Traits.Get().Parts.Upload == upload })
	err = r.node.store.Scan(r.chain.Volume, "", "", func(h Header) bool {
		used = used || (h.Traits.Get().Parts.Upload == upload && r.latest[h.ID] == nil)
		return !used
	})
	return used, err
}

// dismantle takes one step in clearing up after a record whose deadline has passed.
func (r *replica) dismantle(upload Seq) (done bool, err error) {
	prefix := uploadKey(upload)
	used, err := r.uses(upload)
	if err != nil {
		return false, err
	}
	if used {
		r.observe(EventPartsKept)
		return true, nil
	}
	for key := range r.latest {
		if len(key) > len(prefix) && strings.HasPrefix(key, prefix) {
			return false, nil // a scan sees only what is committed
		}
	}
	keys := r.someParts(upload)
	for _, key := range keys {
		r.observe(EventPartsRemoved)
		r.issue(&Update{Effect: EffectDelete, ID: key})
	}
	return len(keys) == 0, nil
}

// someParts returns the keys of a few committed parts, even damaged ones: no user can delete those.
func (r *replica) someParts(upload Seq) (keys []string) {
	store, v := r.node.store, r.chain.Volume
	err := store.Scan(v, uploadKey(upload), uploadKey(upload), func(h Header) bool {
		keys = append(keys, h.ID)
		return len(keys) < partsPerStep
	})
	for index := uint32(0); err != nil && len(keys) == 0 && index < placement.MaxParts; index++ {
		if found, _ := store.Has(v, PartKey(upload, index)); found {
			keys = append(keys, PartKey(upload, index))
		}
	}
	return keys
}
