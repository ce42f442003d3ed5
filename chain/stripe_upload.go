package chain

import "github.com/catenastore/catena/internal/stripe"

// companions are updates that the head makes around a request's own. A head
// that dies may leave any prefix of them all, so every prefix must be harmless.
type companions struct{ before, after []*Update }

// stripeStep evaluates a request that begins, renews or aborts a striped upload.
func (e evaluation) stripeStep() error {
	q, u, r := e.request, e.update, e.replica
	rec, open, err := e.stripeRecord()
	if !open {
		u.Result.Status = StatusNoUpload
		return err
	}
	if q.Op == OpAbortUpload {
		rec.closedUntil(r.history.clock()).storeIn(u)
		return nil
	}
	rec.expires, rec.parts.Size = r.history.clock()+r.node.limits.UploadPatience, max(rec.parts.Size, q.Parts.Size)
	if rec.partCount() > stripe.MaxParts {
		u.Result.Status = StatusTooLarge
		return nil
	}
	rec.storeIn(u)
	return nil
}

// stripeRecord returns the record of the request's stripe, which is new if the request begins one.
func (e evaluation) stripeRecord() (rec uploadRecord, open bool, err error) {
	q, r := e.request, e.replica
	if q.Op != OpBeginUpload {
		rec, open, err = r.view.openRecord(uploadName{q.Home, q.Parts.Upload}, LayoutStriped)
		return rec, open && rec.owner == q.ID, err
	}
	if q.Multipart != noUpload {
		if _, open, err := r.view.openRecord(uploadName{q.Home, q.Multipart}, LayoutMultipart); !open {
			return uploadRecord{}, false, err
		}
	}
	return uploadRecord{name: uploadName{q.Home, r.history.Received() + 1}, state: uploadOpen, owner: q.ID, parts: q.Parts}, true, nil
}

// takeStripe gives a put the parts of its stripe. They are in other volumes, so the head takes
// the writer's word that each was acknowledged. None can have been deleted, since the record is open.
func (e evaluation) takeStripe(traits *Traits) (Status, error) {
	q := e.request
	rec, open, err := e.stripeRecord()
	if !open || q.Parts.Size > rec.parts.Size {
		return StatusNoUpload, err
	}
	if q.Multipart != noUpload {
		if open, err := e.renewMultipart(); !open {
			return StatusNoUpload, err
		}
	}
	if rec.parts.Size != q.Parts.Size { // a server that reads for a client of release 1 takes the size from the record
		rec.parts.Size = q.Parts.Size
		e.around.before = append(e.around.before, rec.update())
	}
	e.around.after = append(e.around.after, rec.closedUntil(0).update())
	traits.Parts = q.Parts
	traits.Parts.Bytes = rec.parts.Bytes
	return StatusOK, nil
}
