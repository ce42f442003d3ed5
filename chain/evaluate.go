package chain

import (
	"bytes"
	"errors"
	"slices"
	"strconv"

	"github.com/catenastore/catena/placement"
)

// evaluate turns a request into the effect and result of u, against the object
// as it will be once all of Sent has committed. Only the head does this, once.
func (r *replica) evaluate(q *Request, u *Update) error {
	u.Result = Result{Status: StatusOK, Version: u.Seq}
	if q.Op == OpCheck {
		u.Effect = EffectCheck
		return nil
	}
	var current Object // version zero means absent
	if q.Op != OpPut || q.Condition != Always {
		var err error
		if current, err = r.operand(q); err != nil {
			if q.Op != OpDelete || q.Condition != Always {
				return err
			}
			current.Version = u.Seq // deleting a damaged object is a way to mend the volume
		}
	}
	value, sum, status := outcome(q, current)
	switch {
	case status != StatusOK:
		u.Result = Result{Status: status, Version: current.Version}
	case q.Op == OpDelete:
		u.Effect, u.ID = EffectDelete, q.ID
	default:
		u.Effect, u.ID, u.Value, u.Checksum = EffectPut, q.ID, value, Checksum(value)
		u.Result.Number = sum
	}
	return nil
}

// maxNumberBytes is the longest text that an increment reads.
const maxNumberBytes = 1024

// operand returns q's object, with its value only if q can use it.
func (r *replica) operand(q *Request) (Object, error) {
	o, err := r.newest(q.ID, false)
	useful := q.Op == OpAppend && o.Size+len(q.Value) <= placement.MaxValueBytes || q.Op == OpIncrement && o.Size <= maxNumberBytes
	if err == nil && useful {
		return r.newest(q.ID, true)
	}
	return o, err
}

func (r *replica) newest(id string, withValue bool) (Object, error) {
	switch u := r.latest[id]; {
	case u == nil && withValue:
		o, _, err := r.node.Store.Get(r.chain.Volume, id)
		return o, err
	case u == nil:
		h, _, err := r.node.Store.Stat(r.chain.Volume, id)
		return Object{Header: h}, err
	case u.Effect == EffectPut:
		return u.Object(), nil
	}
	return Object{}, nil
}

func outcome(q *Request, current Object) (value []byte, sum int64, status Status) {
	exists := current.Version != 0
	switch {
	case q.Condition == IfAbsent && exists, q.Condition == IfVersion && (!exists || current.Version != q.Version):
		return nil, 0, StatusConditionFailed
	case q.Op == OpDelete && !exists:
		return nil, 0, StatusNotFound
	case q.Op == OpAppend && current.Size+len(q.Value) > placement.MaxValueBytes:
		return nil, 0, StatusTooLarge
	case q.Op == OpAppend:
		return slices.Concat(current.Value, q.Value), 0, StatusOK
	case q.Op == OpIncrement:
		sum, status = add(current, q.Delta)
		return strconv.AppendInt(nil, sum, 10), sum, status
	}
	return q.Value, 0, StatusOK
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
