package chain

import (
	"errors"
	"slices"

	"github.com/catenastore/catena/placement"
)

// errCold means that a step needs an object from the disk. The read has been
// asked for, and the step is tried again from its start when that ends.
var errCold = errors.New("the object is not in memory")

// operand is a committed object, or the sizes of an upload's parts, as read for an update. It stays valid
// until a commit changes them, and is kept for as long as some step asks for it at each Tick.
type operand struct {
	replica   *replica
	volume    placement.VolumeID
	key       string
	withValue bool
	bytes     int

	object    Object
	partSizes []int // by index, if key is a partsKey; zero for a missing part
	err       error
	valueErr  error // a step that needs only the header must not see it

	done, wanted bool
}

func (o *operand) Run() {
	store := o.replica.node.store
	if upload, isParts := partsOf(o.key); isParts {
		o.partSizes, o.err = readPartSizes(store, o.volume, upload)
		return
	}
	if o.withValue {
		if o.object, _, o.valueErr = store.Load(o.volume, o.key, true); o.valueErr == nil {
			return
		}
	}
	o.object, _, o.err = store.Load(o.volume, o.key, false)
}

func (o *operand) finish() {
	o.done, o.wanted = true, true
	o.replica.node.reviewHeld = true
	o.replica.touch()
}

// newest returns an object as it will be once all of Sent has committed. Its version is zero if it is absent.
func (r *replica) newest(key string, withValue bool) (Object, error) {
	switch u := r.latest[key]; {
	case u == nil:
		return r.stored(key, withValue)
	case u.Effect == EffectDelete:
		return Object{}, nil
	case u.Effect == EffectAppend && withValue:
		put, err := r.expand(u)
		if err != nil {
			return Object{}, err
		}
		return put.Object(), nil
	default:
		return u.Object(), nil
	}
}

// stored returns a committed object, or errCold.
func (r *replica) stored(key string, withValue bool) (Object, error) {
	object, _, unread := r.node.store.Peek(r.chain.Volume, key, withValue)
	if unread == 0 {
		return object, nil
	}
	o, err := r.operand(key, withValue, unread)
	if err != nil {
		return Object{}, err
	}
	return o.object, nil
}

// operand returns what has been read under a key, or errCold, or the error of the read.
func (r *replica) operand(key string, withValue bool, bytes int) (*operand, error) {
	n, o := r.node, r.operands[key]
	if o == nil || (withValue && !o.withValue) {
		if n.operandBytes > 0 && n.operandBytes >= n.limits.HeldBytes {
			return nil, errCold
		}
		o = r.readOperand(key, withValue, readCost+bytes)
	}
	if o.wanted = true; !o.done {
		return nil, errCold
	}
	if withValue {
		return o, o.valueErr
	}
	return o, o.err
}

func (r *replica) readOperand(key string, withValue bool, bytes int) *operand {
	n := r.node
	o := &operand{replica: r, volume: r.chain.Volume, key: key, withValue: withValue, bytes: bytes}
	if n.plain { // there is nothing to wait for, and so nothing to keep
		o.Run()
		o.done = true
		return o
	}
	if r.operands == nil {
		r.operands = map[string]*operand{}
	}
	r.operands[key], n.operands, n.operandBytes = o, append(n.operands, o), n.operandBytes+bytes
	r.observe(EventColdUpdate)
	if _, isParts := partsOf(key); isParts {
		n.start(o, &n.out.Scans)
	} else {
		n.start(o, &n.out.Reads)
	}
	return o
}

// tickOperands drops those that no step has asked for since the last Tick.
func (n *Node) tickOperands() {
	n.operands = slices.DeleteFunc(n.operands, func(o *operand) bool {
		if keep := !o.done || o.wanted; keep {
			o.wanted = false
			return false
		}
		if o.replica.operands[o.key] == o {
			delete(o.replica.operands, o.key)
		}
		n.operandBytes -= o.bytes
		return true
	})
}
