package chain

import (
	"encoding/binary"

	"github.com/cespare/xxhash/v2"

	"github.com/catenastore/catena/placement"
)

// Seq numbers the updates of a volume, from 1, without gaps. An object's
// version is the Seq of the update that wrote it.
type Seq uint64

// Effect is what an update does to its object. The head has already evaluated
// any condition or arithmetic, so the other members only store.
type Effect uint8

// The effects.
const (
	EffectNone   Effect = iota // a refusal, numbered so that a retry gets the same answer
	EffectPut                  // stores Value
	EffectDelete               // removes the object
	EffectCheck                // makes each member note its digest at this Seq
)

// Update is one step in a volume's history. It never changes once numbered.
type Update struct {
	Seq      Seq
	Effect   Effect
	ID       string
	Value    []byte
	Checksum uint64 // of Value, taken at the head
	Stamp    Stamp
	Result   Result
	Horizon  placement.Era // results from earlier eras are forgotten
}

// Bytes estimates the memory that u holds, for queue limits.
func (u *Update) Bytes() int { return len(u.ID) + len(u.Value) + 160 }

// Object returns what an update with EffectPut stores.
func (u *Update) Object() Object {
	return Object{Header{ID: u.ID, Version: u.Seq, Size: len(u.Value), Checksum: u.Checksum}, u.Value}
}

// Result is the answer to an update, kept for retries.
type Result struct {
	Status  Status
	Version Seq   // the update's Seq or, after a refusal, the object's version (zero if absent)
	Number  int64 // the sum of an increment
}

// Header describes an object.
type Header struct {
	ID       string
	Version  Seq
	Size     int
	Checksum uint64 // of the value
}

// Object is a header and its value. The value is shared: never edit it.
type Object struct {
	Header
	Value []byte
}

// Checksum returns the checksum that goes with a value.
func Checksum(value []byte) uint64 { return xxhash.Sum64(value) }

// Sum is the header's share of a Digest.
func (h Header) Sum() uint64 {
	var b [32]byte
	binary.LittleEndian.PutUint64(b[0:], xxhash.Sum64String(h.ID))
	binary.LittleEndian.PutUint64(b[8:], uint64(h.Version))
	binary.LittleEndian.PutUint64(b[16:], uint64(h.Size))
	binary.LittleEndian.PutUint64(b[24:], h.Checksum)
	return xxhash.Sum64(b[:])
}

// Digest summarises a set of objects, whatever their order.
type Digest struct {
	Count uint64
	Sum   uint64
}

// Add counts in an object by its Header.Sum.
func (d *Digest) Add(sum uint64) { d.Count++; d.Sum += sum }

// Remove undoes Add.
func (d *Digest) Remove(sum uint64) { d.Count--; d.Sum -= sum }
