package chain

import (
	"encoding/binary"
	"errors"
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
	stored, err := r.operand(partsKey(uploadKey(parts.Upload)), false, 8*placement.MaxParts)
	if err != nil {
		return Parts{}, err
	}
	for index, missing := 0, parts.Size; missing > 0; index++ {
		size := 0
		if u := r.latest[PartKey(parts.Upload, uint32(index))]; u != nil {
			size = len(u.Value)
		} else if index < len(stored.partSizes) {
			size = stored.partSizes[index]
		}
		if index == 0 {
			parts.Bytes = size
		}
		if size == 0 || int64(size) != min(missing, int64(parts.Bytes)) {
			return Parts{}, nil
		}
		missing -= int64(size)
	}
	return parts, nil
}

func readPartSizes(store Store, v placement.VolumeID, upload Seq) (sizes []int, err error) {
	err = store.Scan(v, uploadKey(upload), uploadKey(upload), func(h Header) bool {
		if isPartKey(h.ID) {
			index := int(min(binary.BigEndian.Uint32([]byte(h.ID[uploadKeyBytes:])), placement.MaxParts))
			sizes = append(append(sizes, make([]int, max(index-len(sizes), 0))...), h.Size)
		}
		return true
	})
	return sizes, err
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

// dismantle takes one step in clearing up after a record whose deadline has passed.
func (r *replica) dismantle(upload Seq) (done bool, err error) {
	prefix := uploadKey(upload)
	record, err := r.newest(prefix, true)
	// No user can delete a damaged record, so it must not stay for ever. Any object may be its owner.
	search := err != nil && !errors.Is(err, errCold)
	used := search && slices.ContainsFunc(r.state.Sent, func(u *Update) bool { return u.Traits.Get().Parts.Upload == upload })
	if err == nil {
		var owner Object
		owner, err = r.newest(string(record.Value), false)
		used = owner.Traits.Get().Parts.Upload == upload
	}
	if err != nil && !search {
		return false, err
	}
	var parts []string
	if !used {
		for key := range r.latest {
			if len(key) > len(prefix) && strings.HasPrefix(key, prefix) {
				return false, nil // a scan sees only what is committed
			}
		}
		found, err := r.inspect(upload, search)
		if err != nil {
			return false, err
		}
		used, parts = found.owner != "" && r.latest[found.owner] == nil, found.parts
	}
	if used {
		r.observe(EventPartsKept)
		return true, nil
	}
	for _, key := range parts {
		r.observe(EventPartsRemoved)
		r.issue(&Update{Effect: EffectDelete, ID: key})
	}
	return len(parts) == 0, nil
}

// inspection is what the disk holds of an upload whose deadline has passed. Such an
// upload gains neither parts nor an owner, so the findings do not go out of date.
type inspection struct {
	upload Seq
	search bool // for the owner

	owner string
	parts []string // a few of them
	err   error
	done  bool
}

// inspect returns errCold until it has its findings, and then returns them once.
func (r *replica) inspect(upload Seq, search bool) (*inspection, error) {
	a, n, v := r.agenda, r.node, r.chain.Volume
	fits := func() bool { return a.inspection.upload == upload && a.inspection.search == search }
	if (a.inspection == nil || a.inspection.done && !fits()) && n.surveys < maxSurveys {
		i := &inspection{upload: upload, search: search}
		a.inspection = i
		n.surveys++
		n.scan(func() { i.read(n.store, v) }, func() { i.done, n.surveys = true, n.surveys-1 })
	}
	i := a.inspection
	if i == nil || !i.done || !fits() {
		return nil, errCold
	}
	a.inspection = nil
	return i, i.err
}

// read finds even damaged parts: no user can delete those.
func (i *inspection) read(store Store, v placement.VolumeID) {
	if i.search {
		i.err = store.Scan(v, "", "", func(h Header) bool {
			if h.Traits.Get().Parts.Upload == i.upload {
				i.owner = h.ID
			}
			return i.owner == ""
		})
	}
	err := store.Scan(v, uploadKey(i.upload), uploadKey(i.upload), func(h Header) bool {
		i.parts = append(i.parts, h.ID)
		return len(i.parts) < partsPerStep
	})
	for index := uint32(0); err != nil && len(i.parts) == 0 && index < placement.MaxParts; index++ {
		if found, _ := store.Has(v, PartKey(i.upload, index)); found {
			i.parts = append(i.parts, PartKey(i.upload, index))
		}
	}
}
