package chain

import (
	"slices"

	"github.com/cespare/xxhash/v2"
)

// An append to a long value travels and is stored as just the bytes that it adds
// (EffectAppend). The head gets the new checksum from the hash state that is kept
// with the object, so nobody reads the old bytes. Two kinds of successor cannot
// apply such an update: a joiner, which may not have the object yet, and a server
// that does not know the effect. They are sent the equivalent put (view.asPut).

// resume returns the hash that a state stands for.
func resume(state string) (hash xxhash.Digest, valid bool) {
	return hash, hash.UnmarshalBinary([]byte(state)) == nil
}

// feed adds bytes to a hash, and returns its checksum and its state.
func feed(hash xxhash.Digest, bytes []byte) (checksum uint64, state string) {
	_, _ = hash.Write(bytes)           // never fails
	encoded, _ := hash.MarshalBinary() // nor does this
	return hash.Sum64(), string(encoded)
}

// hash returns the hash of o's value, if o has a state that agrees with its checksum.
func (o *Object) hash() (xxhash.Digest, bool) {
	hash, valid := resume(o.HashState)
	return hash, valid && hash.Sum64() == o.Checksum
}

// extensible reports whether an append to a value of this size need not repeat the value.
func (e evaluation) extensible(size int) bool {
	n := e.replica.node
	return !n.plain && size > n.limits.RewriteBytes
}

// shortAppend reports whether an append to o is to carry only its own bytes. If some member would have to
// turn that into a put, the head makes the put itself, while it can still refuse on finding the value damaged.
func (e evaluation) shortAppend(o *Object) bool {
	return e.extensible(o.Size) && e.replica.member.down.appliesAppends()
}

// appendNeedsValue reports whether append needs more than o's header and hash state. A replica that
// is known to be damaged always reads the value, so as not to add to bytes that nobody can read.
func (e evaluation) appendNeedsValue(o *Object) bool {
	_, known := o.hash()
	return !known || !e.shortAppend(o) || e.replica.history.Damaged
}

func (e evaluation) append(current *Object) {
	q, u := e.request, e.update
	if !e.shortAppend(current) {
		e.storeValue(slices.Concat(current.Value, q.Value), current.Traits)
		return
	}
	hash, known := current.hash()
	if !known { // release 1 stored the object
		hash.Reset()
		_, _ = hash.Write(current.Value) // never fails
	}
	e.replica.observe(EventShortAppend)
	u.store(q.ID, q.Value, current.Traits)
	u.Effect, u.Offset = EffectAppend, current.Size
	_, u.HashState = feed(hash, q.Value)
}
