package chain

import (
	"slices"

	"github.com/catenastore/catena/placement"
)

// operand is a Read of what an update depends on: a committed object, the sizes of an upload's parts, or its pieces.
type operand struct {
	replica *replica
	volume  placement.VolumeID
	key     string
	detail  detail
	bytes   int

	object    Object
	partSizes []int         // by index, if key is a partsKey; zero for a missing part
	pieces    []storedPiece // if key is that of all the pieces
	err       error
	valueErr  error // a step that needs only the header must not see it

	done   bool
	wanted bool // some step has asked for it since the last Tick
}

func (o *operand) Run() {
	store := o.replica.node.store
	if upload, isParts := partsOf(o.key); isParts {
		o.partSizes, o.err = readPartSizes(store, o.volume, upload)
		return
	}
	if isPiecesKey(o.key) {
		o.pieces, o.err = readPieces(store, o.volume, o.key)
		return
	}
	if o.detail == wholeObject {
		if o.object, _, o.valueErr = store.Load(o.volume, o.key, true); o.valueErr == nil {
			return
		}
	}
	o.object, _, o.err = store.Load(o.volume, o.key, false)
}

func (o *operand) finish() {
	o.done, o.wanted = true, true
	o.replica.node.admission.wake()
	o.replica.touch()
}

// operandCache holds the operands of all replicas, each for as long as some step asks for it between Ticks.
type operandCache struct {
	operands []*operand
	bytes    int
}

func (c *operandCache) idle() bool { return len(c.operands) == 0 }

// full is never true of an empty cache, so that an object of any size can be read.
func (c *operandCache) full(limit int) bool { return c.bytes > 0 && c.bytes >= limit }

func (c *operandCache) add(o *operand) {
	c.operands = append(c.operands, o)
	c.bytes += o.bytes
}

func (c *operandCache) tick() {
	c.operands = slices.DeleteFunc(c.operands, func(o *operand) bool {
		if keep := !o.done || o.wanted; keep {
			o.wanted = false
			return false
		}
		if view := &o.replica.view; view.operands[o.key] == o {
			delete(view.operands, o.key)
		}
		c.bytes -= o.bytes
		return true
	})
}
