package chain

import (
	"encoding/binary"

	"github.com/catenastore/catena/placement"
)

// With LayoutLocal, a large object is a header with no value, and parts under hidden keys in the same volume.
//
// An unfinished upload, or a replaced object, leaves parts that no object uses. Such parts have
// a record, which holds the object's key and a deadline. When the deadline passes, the head deletes
// the parts, unless that object uses them after all. The record is written before an object lets go of
// its parts, and deleted after an object has taken them up, so no two updates have to commit together.

// noUpload is the upload of an object that is not large.
const noUpload Seq = 0

// closedUpload, as a record's attributes, says that it takes no more parts.
const closedUpload = "closed"

// uploadStep evaluates a request that begins, adds to, renews or aborts an upload.
func (e evaluation) uploadStep() error {
	q, u, h := e.request, e.update, &e.replica.history
	timeout := e.replica.node.limits.UploadPatience
	if q.Op == OpBeginUpload {
		u.store(uploadKey(h.Received()+1), []byte(q.ID), &Traits{Expires: h.clock() + timeout})
		return nil
	}
	open, err := e.uploadIsOpen()
	switch upload := q.Parts.Upload; {
	case !open:
		u.Result.Status = StatusNoUpload
	case q.Op == OpPutPart:
		u.store(PartKey(upload, q.Part), q.Value, nil)
	case q.Op == OpRenewUpload:
		u.store(uploadKey(upload), []byte(q.ID), &Traits{Expires: h.clock() + timeout})
	default:
		u.store(uploadKey(upload), []byte(q.ID), &Traits{Expires: h.clock(), Attributes: closedUpload})
	}
	return err
}

// uploadIsOpen reports whether the request's upload still takes parts, and is for the request's object.
func (e evaluation) uploadIsOpen() (bool, error) {
	r, q := e.replica, e.request
	record, err := r.view.newest(uploadKey(q.Parts.Upload), wholeObject)
	traits := record.Traits.Get()
	if err != nil || traits.Expires <= r.history.clock() || traits.Attributes == closedUpload || string(record.Value) != q.ID {
		return false, err
	}
	if !r.view.mayBeLarge(q.ID) {
		return true, nil
	}
	// The head that ended the upload may have died before it deleted the record.
	owner, err := r.view.newest(q.ID, headerOnly)
	return err == nil && owner.Traits.upload() != q.Parts.Upload, err
}

// assemble describes the large object that a put makes of its upload. It
// reports false unless the upload is open, and its parts add up to the put's size.
func (e evaluation) assemble() (parts Parts, complete bool, err error) {
	if open, err := e.uploadIsOpen(); !open {
		return Parts{}, false, err
	}
	view := &e.replica.view
	parts = e.request.Parts
	stored, err := view.operand(partsKey(uploadKey(parts.Upload)), headerOnly, 8*placement.MaxParts)
	if err != nil {
		return Parts{}, false, err
	}
	for index, missing := 0, parts.Size; missing > 0; index++ {
		size := 0
		if u := view.uncommitted[PartKey(parts.Upload, uint32(index))]; u != nil {
			size = len(u.Value)
		} else if index < len(stored.partSizes) {
			size = stored.partSizes[index]
		}
		if index == 0 {
			parts.Bytes = size
		}
		if size == 0 || int64(size) != min(missing, int64(parts.Bytes)) {
			return Parts{}, false, nil
		}
		missing -= int64(size)
	}
	return parts, true, nil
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

// releaseParts writes a record for the parts of an object or a piece that the next update replaces.
// An object's stay a while for those who are reading them, unless a disk is full.
func (h *head) releaseParts(replaced Header) {
	if !replaced.isLarge() {
		return
	}
	r, parts := h.replica, replaced.Traits.Parts
	expires := r.history.clock()
	if !r.node.pressure.on(r.chain, flagFull) && !isPieceKey(replaced.ID) {
		expires += r.node.limits.ReaderPatience
	}
	record := &Update{}
	if parts.Layout == LayoutLocal {
		record.store(uploadKey(parts.Upload), []byte(replaced.ID), &Traits{Expires: expires, Attributes: closedUpload})
	} else {
		uploadRecord{name: nameFor(replaced.ID, parts.Upload), owner: replaced.ID, parts: parts}.closedUntil(expires).storeIn(record)
	}
	h.issue(record)
}
