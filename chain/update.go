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
	EffectAppend               // adds Value to an object of Offset bytes; only a [Disk] sees it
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

	Offset    int    // EffectAppend only
	HashState string // of the object's whole value after the update; a put may lack it
}

// Bytes estimates the memory that u holds, for queue limits.
func (u *Update) Bytes() int {
	return len(u.ID) + len(u.Value) + len(u.HashState) + u.Traits.Bytes() + 176
}

// store makes u a put.
func (u *Update) store(key string, value []byte, traits *Traits) {
	u.Effect, u.ID, u.Value, u.Checksum, u.Traits = EffectPut, key, value, Checksum(value), traits
}

func removal(key string) *Update { return &Update{Effect: EffectDelete, ID: key} }

func (u *Update) changesObject() bool {
	return u.Effect == EffectPut || u.Effect == EffectDelete || u.Effect == EffectAppend
}

// intact reports whether an update from another server may be stored.
func (u *Update) intact() bool {
	switch u.Effect {
	case EffectPut:
		return u.Checksum == Checksum(u.Value) && len(u.HashState) <= MaxHashStateBytes
	case EffectAppend:
		_, valid := resume(u.HashState)
		return valid && u.Checksum == Checksum(u.Value) && u.Offset > 0 && u.Offset <= placement.MaxValueBytes-len(u.Value)
	case EffectNone, EffectDelete, EffectCheck:
		return true
	default:
		return false
	}
}

// Object returns what an update with EffectPut stores. With EffectAppend the header
// describes the whole object, and the value is only its end.
func (u *Update) Object() Object {
	h := Header{ID: u.ID, Version: u.Seq, Size: len(u.Value), Checksum: u.Checksum, Modified: u.Modified, Traits: u.Traits}
	if u.Effect == EffectAppend {
		hash, _ := resume(u.HashState)
		h.Size, h.Checksum = u.Offset+len(u.Value), hash.Sum64()
	}
	return Object{Header: h, Value: u.Value, HashState: u.HashState}
}

// Result is the answer to an update, kept for retries.
type Result struct {
	Status  Status
	Version Seq   // the update's Seq or, after a refusal, the object's version (zero if absent)
	Sum     int64 // of an increment
}
