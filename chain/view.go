package chain

import (
	"errors"
	"slices"
	"strings"
)

// errCold means that a step needs an object from the disk. The read has been
// asked for, and the step is tried again from its start when that ends.
var errCold = errors.New("the object is not in memory")

// detail says how much of an object a step needs.
type detail bool

const headerOnly, wholeObject detail = false, true

// view shows a volume's objects as they will be once all of Sent has committed, which is what
// the head must evaluate an update against. It never waits for the disk: it returns errCold instead.
type view struct {
	replica     *replica
	uncommitted map[string]*Update  // the last change to each object in Sent
	operands    map[string]*operand // what has been read for updates in this epoch; each is still what is committed
}

// add takes an update that has joined Sent.
func (v *view) add(u *Update) {
	if !u.changesObject() {
		return
	}
	if v.uncommitted == nil {
		v.uncommitted = map[string]*Update{}
	}
	v.uncommitted[u.ID] = u
}

// commit takes an update that is about to commit, and voids what has been read, or is being read, of its object.
func (v *view) commit(u *Update) {
	if !u.changesObject() {
		return
	}
	if v.uncommitted[u.ID] == u {
		delete(v.uncommitted, u.ID)
	}
	if delete(v.operands, u.ID); isPartKey(u.ID) {
		delete(v.operands, partsKey(u.ID))
	} else if isPieceKey(u.ID) {
		delete(v.operands, u.ID[:namedKeyBytes])
	}
}

// newest returns the latest version of an object, committed or not. An absent object is the zero Object.
func (v *view) newest(key string, need detail) (Object, error) {
	switch u := v.uncommitted[key]; {
	case u == nil:
		return v.committed(key, need)
	case u.Effect == EffectDelete:
		return Object{}, nil
	case u.Effect == EffectAppend && need == wholeObject:
		put, err := v.expand(u)
		if err != nil {
			return Object{}, err
		}
		return put.Object(), nil
	default:
		return u.Object(), nil
	}
}

func (v *view) committed(key string, need detail) (Object, error) {
	object, _, unread := v.replica.node.store.Peek(v.replica.chain.Volume, key, need == wholeObject)
	if unread == 0 {
		return object, nil
	}
	o, err := v.operand(key, need, unread)
	if err != nil {
		return Object{}, err
	}
	return o.object, nil
}

// hasUncommittedUnder reports whether Sent changes a key that is longer than prefix, and starts with it. A scan would not see that.
func (v *view) hasUncommittedUnder(prefix string) bool {
	for key := range v.uncommitted {
		if len(key) > len(prefix) && strings.HasPrefix(key, prefix) {
			return true
		}
	}
	return false
}

// mayBeLarge reports whether an object could have parts, with no read of the disk. That spares most puts the
// read of what they replace: a large object has an empty value, and its upload started the volume's clock.
func (v *view) mayBeLarge(key string) bool {
	r := v.replica
	if !r.history.clockRuns() {
		return false
	}
	_, empty := r.node.store.Has(r.chain.Volume, key)
	return empty || v.uncommitted[key] != nil
}

// operand returns what has been read under a key, or errCold, or the error of the read.
func (v *view) operand(key string, need detail, bytes int) (*operand, error) {
	n, o := v.replica.node, v.operands[key]
	if o == nil || (need == wholeObject && o.detail == headerOnly) {
		if n.operands.full(n.limits.HeldBytes) {
			return nil, errCold
		}
		o = v.read(key, need, readCost+bytes)
	}
	if o.wanted = true; !o.done {
		return nil, errCold
	}
	if need == wholeObject {
		return o, o.valueErr
	}
	return o, o.err
}

func (v *view) read(key string, need detail, bytes int) *operand {
	r, n := v.replica, v.replica.node
	o := &operand{replica: r, volume: r.chain.Volume, key: key, detail: need, bytes: bytes}
	if n.plain { // there is nothing to wait for, and so nothing to keep
		o.Run()
		o.done = true
		return o
	}
	if v.operands == nil {
		v.operands = map[string]*operand{}
	}
	v.operands[key] = o
	n.operands.add(o)
	r.observe(EventColdUpdate)
	if _, isParts := partsOf(key); isParts || isPiecesKey(key) {
		n.start(o, &n.out.Scans)
	} else {
		n.start(o, &n.out.Reads)
	}
	return o
}

// keep stops the next Tick from dropping what has been read under a key.
func (v *view) keep(key string) {
	if o := v.operands[key]; o != nil {
		o.wanted = true
	}
}

// asPut returns an update in Sent in a form that any successor can apply.
// After any error but errCold, the replica has been marked as damaged.
func (v *view) asPut(u *Update) (*Update, error) {
	if u.Effect != EffectAppend {
		return u, nil
	}
	put, err := v.expand(u)
	if err == nil {
		v.replica.observe(EventAppendExpanded)
	} else if !errors.Is(err, errCold) {
		v.replica.markDamaged()
	}
	return put, err
}

// expand returns the put that has the effect of an append in Sent.
func (v *view) expand(u *Update) (*Update, error) {
	h := &v.replica.history
	var pieces []*Update // from u back to the put that it extends, if that is in Sent too
	for _, earlier := range slices.Backward(h.Sent[:u.Seq-h.Committed]) {
		if earlier.ID == u.ID && earlier.changesObject() {
			if pieces = append(pieces, earlier); earlier.Effect != EffectAppend {
				break
			}
		}
	}
	var committed Object
	if pieces[len(pieces)-1].Effect == EffectAppend {
		var err error
		if committed, err = v.committed(u.ID, wholeObject); err != nil {
			return nil, err
		}
	}
	put := *u
	put.Effect, put.Offset, put.Checksum = EffectPut, 0, u.Object().Checksum
	put.Value = append(make([]byte, 0, u.Offset+len(u.Value)), committed.Value...)
	for _, piece := range slices.Backward(pieces) {
		put.Value = append(put.Value, piece.Value...)
	}
	if !put.intact() {
		return nil, ErrDamaged
	}
	return &put, nil
}
