package chain

import (
	"time"

	"github.com/catenastore/catena/placement"
)

// Seq numbers the updates of a volume, from 1, without gaps. An object's
// version is the Seq of the update that wrote it.
type Seq uint64

// Effect is what an update does to its object. The head has already evaluated
// any condition or arithmetic, so the other members only store.
type Effect uint8

// The effects. Their values are stored and sent.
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
	Modified int64
	Traits   *Traits
	Stamp    Stamp
	Result   Result
	Horizon  placement.Era // results from earlier eras are forgotten
	Clock    time.Duration // the volume's, when the head numbered it; zero until something can expire
}

// Bytes estimates the memory that u holds, for queue limits.
func (u *Update) Bytes() int { return len(u.ID) + len(u.Value) + u.Traits.Bytes() + 176 }

// intact reports whether an update from another server may be stored.
func (u *Update) intact() bool {
	return u.Effect <= EffectCheck && (u.Effect != EffectPut || u.Checksum == Checksum(u.Value))
}

// Object returns what an update with EffectPut stores.
func (u *Update) Object() Object {
	return Object{Header{ID: u.ID, Version: u.Seq, Size: len(u.Value), Checksum: u.Checksum, Modified: u.Modified, Traits: u.Traits}, u.Value}
}

// Result is the answer to an update, kept for retries.
type Result struct {
	Status  Status
	Version Seq   // the update's Seq or, after a refusal, the object's version (zero if absent)
	Sum     int64 // of an increment
}
