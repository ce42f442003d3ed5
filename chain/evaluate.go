package chain

import (
	"bytes"
	"errors"
	"strconv"

	"github.com/cespare/xxhash/v2"

	"github.com/catenastore/catena/placement"
)

// maxNumberBytes is the longest text that an increment reads.
const maxNumberBytes = 1024

// unreadObject stands for an object that is known to exist, where nothing else about it matters.
var unreadObject = Object{Header: Header{Version: 1}}

// evaluation turns a request into the effect and the result of an update. Only the head does this,
// and only once, so conditions and arithmetic come out the same on every member and for every retry.
// It changes nothing but the update and its companions, so that it can start again after errCold.
type evaluation struct {
	replica *replica
	request *Request
	update  *Update
	around  *companions // nil for LayoutLocal
}

// run fills in the update. It returns the header that the update replaces, at least if that is a large object's.
func (e evaluation) run() (replaced Header, err error) {
	q, u := e.request, e.update
	u.Result.Status = StatusOK
	if q.Op == OpCheck {
		u.Effect = EffectCheck
		return Header{}, nil
	}
	if q.Op == OpHoldParts { // it lives in this head's memory, since its loss only costs a backup a retry
		h := &e.replica.head
		h.holdUntil = max(h.holdUntil, e.replica.node.now+q.TTL)
		return Header{}, nil
	}
	current, err := e.current()
	if err != nil {
		if errors.Is(err, errCold) || !e.mayReplaceDamage() {
			return Header{}, err
		}
		current = unreadObject
	}
	sum, status := outcome(q, current)
	switch {
	case status != StatusOK:
		u.Result = Result{Status: status, Version: current.Version}
		return Header{}, nil
	case q.Op.isUploadStep() && q.Parts.Layout == LayoutStriped:
		return Header{}, e.stripeStep()
	case q.Op.isUploadStep() && q.Parts.Layout == LayoutMultipart:
		return Header{}, e.multipartStep()
	case q.Op.isUploadStep():
		return Header{}, e.uploadStep()
	case q.Op == OpDelete:
		u.Effect, u.ID = EffectDelete, q.ID
	case q.Op == OpPut:
		if err := e.put(); u.Effect == EffectNone {
			return Header{}, err
		}
	case q.Op == OpAppend:
		e.append(&current)
	case q.Op == OpIncrement:
		e.storeValue(strconv.AppendInt(nil, sum, 10), current.Traits)
		u.Result.Sum = sum
	}
	u.Modified = q.Modified
	return current.Header, nil
}

// current returns the request's object, but reads no more of it than the request can use.
// A plain put needs none of it, and a plain delete only has to know whether it exists.
func (e evaluation) current() (Object, error) {
	r, q := e.replica, e.request
	switch {
	case q.Condition != always:
	case q.Op.isUploadStep(), q.Op == OpPut && !r.view.mayBeLarge(q.ID):
		return Object{}, nil
	case q.Op == OpDelete && !r.view.mayBeLarge(q.ID) && r.view.uncommitted[q.ID] == nil:
		if found, _ := r.node.store.Has(r.chain.Volume, q.ID); found {
			return unreadObject, nil
		}
		return Object{}, nil
	}
	o, err := r.view.newest(q.ID, headerOnly)
	needsValue := q.Op == OpAppend && o.Size+len(q.Value) <= placement.MaxValueBytes && e.appendNeedsValue(&o) ||
		q.Op == OpIncrement && o.Size <= maxNumberBytes
	if err == nil && needsValue && o.Size > 0 {
		return r.view.newest(q.ID, wholeObject)
	}
	return o, err
}

// mayReplaceDamage reports whether the request may go ahead although its object cannot be read.
// A plain put or delete may, since that mends the volume. But if the object may be large, another
// member should first get the chance to become the head: it may know where the parts are, and free them.
func (e evaluation) mayReplaceDamage() bool {
	r, q := e.replica, e.request
	othersFirst := r.view.mayBeLarge(q.ID) && len(r.chain.Members) > 1 && !r.history.Damaged
	return (q.Op == OpDelete || q.Op == OpPut) && q.Condition == always && !othersFirst
}

// put leaves the update with no effect if it ends an upload that is not complete, or if there is an error.
func (e evaluation) put() error {
	q, u := e.request, e.update
	traits := Traits{Attributes: q.Attributes}
	if q.TTL != 0 {
		traits.Expires = e.replica.history.clock() + q.TTL
	}
	value := q.Value
	if q.Parts.Upload != noUpload {
		if status, err := e.takeUpload(&traits); status != StatusOK {
			u.Result.Status = status
			return err
		}
		value = nil
	}
	if e.storeValue(value, nil); traits != (Traits{}) {
		u.Traits = new(traits)
	}
	return nil
}

// takeUpload describes the large object that a put makes of its upload, or says why it cannot.
func (e evaluation) takeUpload(traits *Traits) (Status, error) {
	switch e.request.Parts.Layout {
	case LayoutStriped:
		return e.takeStripe(traits)
	case LayoutMultipart:
		return e.takePieces(traits)
	default:
		parts, complete, err := e.assemble()
		if traits.Parts = parts; !complete {
			return StatusNoUpload, err
		}
		return StatusOK, nil
	}
}

// storeValue makes the update a put of the request's object. A long value keeps its hash state, for later appends.
func (e evaluation) storeValue(value []byte, traits *Traits) {
	u := e.update
	if !e.extensible(len(value)) {
		u.store(e.request.ID, value, traits)
		return
	}
	u.Effect, u.ID, u.Value, u.Traits = EffectPut, e.request.ID, value, traits
	u.Checksum, u.HashState = feed(*xxhash.New(), value)
}

// outcome says whether q may change its object, and what an increment comes to.
func outcome(q *Request, current Object) (sum int64, status Status) {
	exists := current.exists()
	switch {
	case q.Condition == IfAbsent && exists, q.Condition == IfVersion && (!exists || current.Version != q.Version):
		return 0, StatusConditionFailed
	case q.Op == OpDelete && !exists:
		return 0, StatusNotFound
	case q.Op == OpAppend && (current.Size+len(q.Value) > placement.MaxValueBytes || current.isLarge()):
		return 0, StatusTooLarge
	case q.Op == OpIncrement:
		return add(current, q.Delta)
	}
	return 0, StatusOK
}

// add reads an object as decimal text. An absent one counts as zero.
func add(current Object, delta int64) (int64, Status) {
	if !current.exists() {
		return delta, StatusOK
	}
	number, err := strconv.ParseInt(string(current.Value), 10, 64)
	// ParseInt reports a range error at the first digit too many, whatever follows.
	huge := errors.Is(err, strconv.ErrRange) && len(bytes.TrimLeft(current.Value[1:], "0123456789")) == 0
	if current.Size > maxNumberBytes || (err != nil && !huge) {
		return 0, StatusNotNumber
	}
	sum := number + delta
	if err != nil || (sum > number) != (delta > 0) {
		return 0, StatusOverflow
	}
	return sum, StatusOK
}
