package chain

import (
	"bytes"
	"errors"
	"strconv"

	"github.com/catenastore/catena/placement"
)

// evaluate turns a request into the effect and result of u, against the object
// as it will be once all of Sent has committed. Only the head does this, once.
// It returns the header that u replaces, at least if that is a large object's.
// It changes nothing but u, so that it can start again after errCold.
func (r *replica) evaluate(q *Request, u *Update) (replaced Header, err error) {
	u.Result.Status = StatusOK
	if q.Op == OpCheck {
		u.Effect = EffectCheck
		return Header{}, nil
	}
	current, err := r.target(q) // version zero means absent
	if errors.Is(err, errCold) {
		return Header{}, err
	} else if err != nil {
		// Another member may still know where a large object's parts are, and free them.
		yield := r.mayBeLarge(q.ID) && len(r.chain.Members) > 1 && !r.state.Damaged
		if (q.Op != OpDelete && q.Op != OpPut) || q.Condition != always || yield {
			return Header{}, err
		}
		current = Object{Header: Header{Version: 1}} // replacing a damaged object is a way to mend the volume
	}
	sum, status := outcome(q, current)
	switch {
	case status != StatusOK:
		u.Result = Result{Status: status, Version: current.Version}
		return Header{}, nil
	case q.Op > OpCheck:
		return Header{}, r.evaluateUpload(q, u)
	case q.Op == OpDelete:
		u.Effect, u.ID = EffectDelete, q.ID
	case q.Op == OpPut:
		if err := r.evaluatePut(q, u); u.Effect == EffectNone {
			return Header{}, err
		}
	case q.Op == OpAppend:
		r.evaluateAppend(q, u, &current)
	default:
		r.storeObject(u, q.ID, strconv.AppendInt(nil, sum, 10), current.Traits)
		u.Result.Sum = sum
	}
	u.Modified = q.Modified
	return current.Header, nil
}

func (r *replica) evaluatePut(q *Request, u *Update) (err error) {
	traits := Traits{Attributes: q.Attributes}
	if q.TTL != 0 {
		traits.Expires = r.clock() + q.TTL
	}
	if q.Parts.Upload != 0 {
		if traits.Parts, err = r.assemble(q); traits.Parts.Upload == 0 {
			u.Result.Status = StatusNoUpload
			return err
		}
	}
	if r.storeObject(u, q.ID, q.Value, nil); traits != (Traits{}) {
		u.Traits = new(traits)
	}
	return nil
}

func (u *Update) store(key string, value []byte, traits *Traits) {
	u.Effect, u.ID, u.Value, u.Checksum, u.Traits = EffectPut, key, value, Checksum(value), traits
}

// maxNumberBytes is the longest text that an increment reads.
const maxNumberBytes = 1024

// target returns q's object, with its value only if q can use it. A plain put needs none of it,
// and a plain delete only has to know that it exists.
func (r *replica) target(q *Request) (Object, error) {
	switch {
	case q.Condition != always:
	case q.Op > OpCheck, q.Op == OpPut && !r.mayBeLarge(q.ID):
		return Object{}, nil
	case q.Op == OpDelete && !r.mayBeLarge(q.ID) && r.latest[q.ID] == nil:
		if found, _ := r.node.store.Has(r.chain.Volume, q.ID); found {
			return Object{Header: Header{Version: 1}}, nil
		}
		return Object{}, nil
	}
	o, err := r.newest(q.ID, false)
	useful := q.Op == OpAppend && o.Size+len(q.Value) <= placement.MaxValueBytes && r.appendNeedsValue(&o) ||
		q.Op == OpIncrement && o.Size <= maxNumberBytes
	if err == nil && useful && o.Size > 0 {
		return r.newest(q.ID, true)
	}
	return o, err
}

// outcome says whether q may change its object, and what an increment comes to.
func outcome(q *Request, current Object) (sum int64, status Status) {
	exists := current.Version != 0
	switch {
	case q.Condition == IfAbsent && exists, q.Condition == IfVersion && (!exists || current.Version != q.Version):
		return 0, StatusConditionFailed
	case q.Op == OpDelete && !exists:
		return 0, StatusNotFound
	case q.Op == OpAppend && (current.Size+len(q.Value) > placement.MaxValueBytes || current.Traits.Get().Parts.Upload != 0):
		return 0, StatusTooLarge
	case q.Op == OpIncrement:
		return add(current, q.Delta)
	}
	return 0, StatusOK
}

// add reads an object as decimal text. An absent one counts as zero.
func add(current Object, delta int64) (int64, Status) {
	if current.Version == 0 {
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
