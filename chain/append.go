package chain

import (
	"errors"
	"slices"

	"github.com/cespare/xxhash/v2"
)

// An append to a long value travels and is stored as just the bytes that it adds
// (EffectAppend). The head gets the new checksum from the hash state that is kept
// with the object, so nobody reads the old bytes. Two kinds of successor cannot
// apply such an update: a joiner, which may not have the object yet, and a server
// that does not know the effect. They are sent the equivalent put.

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
func (n *Node) extensible(size int) bool { return !n.plain && size > n.limits.RewriteBytes }

// storeObject is Update.store for a user's object, which may be appended to later.
func (r *replica) storeObject(u *Update, key string, value []byte, traits *Traits) {
	if !r.node.extensible(len(value)) {
		u.store(key, value, traits)
		return
	}
	u.Effect, u.ID, u.Value, u.Traits = EffectPut, key, value, traits
	u.Checksum, u.HashState = feed(*xxhash.New(), value)
}

// appendsBelow reports whether all later members of the chain have said that they apply EffectAppend.
func (r *replica) appendsBelow() bool {
	return r.down.server == 0 || r.down.server == r.chain.Joiner || r.down.echoed.has(flagAppends)
}

// shortAppend reports whether an append to o is to carry only its own bytes. If some member would have to
// turn that into a put, the head makes the put itself, while it can still refuse on finding the value damaged.
func (r *replica) shortAppend(o *Object) bool { return r.node.extensible(o.Size) && r.appendsBelow() }

// appendNeedsValue reports whether evaluateAppend needs more than o's header and hash state.
// A replica that is known to be damaged looks, so as not to add to bytes that nobody can read.
func (r *replica) appendNeedsValue(o *Object) bool {
	_, known := o.hash()
	return !known || !r.shortAppend(o) || r.state.Damaged
}

func (r *replica) evaluateAppend(q *Request, u *Update, current *Object) {
	if !r.shortAppend(current) {
		r.storeObject(u, q.ID, slices.Concat(current.Value, q.Value), current.Traits)
		return
	}
	hash, known := current.hash()
	if !known { // an earlier release stored the object
		hash.Reset()
		_, _ = hash.Write(current.Value) // never fails
	}
	r.observe(EventShortAppend)
	u.store(q.ID, q.Value, current.Traits)
	u.Effect, u.Offset = EffectAppend, current.Size
	_, u.HashState = feed(hash, q.Value)
}

// expand returns the put that has the effect of an append in Sent.
func (r *replica) expand(u *Update) (*Update, error) {
	var pieces []*Update // from u back to the put that it extends, if that is in Sent too
	for _, earlier := range slices.Backward(r.state.Sent[:u.Seq-r.state.Committed]) {
		if earlier.ID == u.ID && earlier.changesObject() {
			if pieces = append(pieces, earlier); earlier.Effect != EffectAppend {
				break
			}
		}
	}
	var committed Object
	if pieces[len(pieces)-1].Effect == EffectAppend {
		var err error
		if committed, err = r.stored(u.ID, true); err != nil {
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

// asPut returns u in a form that any successor can apply. It returns nil if that
// has to wait for the disk, or for the repair of this replica.
func (r *replica) asPut(u *Update) (put *Update, damaged bool) {
	if u.Effect != EffectAppend {
		return u, false
	}
	put, err := r.expand(u)
	if damaged = err != nil && !errors.Is(err, errCold); damaged {
		r.markDamaged()
	} else if err == nil {
		r.observe(EventAppendExpanded)
	}
	return put, damaged
}

// withoutAppends returns as many of the updates as may go now to a successor that does not
// know EffectAppend. A put can be far larger than the append that the head counted, so
// after ChunkBytes of them the successor must say that it has them.
func (r *replica) withoutAppends(updates []*Update) []*Update {
	if !slices.ContainsFunc(updates, func(u *Update) bool { return u.Effect == EffectAppend }) {
		return updates
	}
	var puts []*Update
	for _, u := range updates {
		if r.down.expandedBytes >= r.node.limits.ChunkBytes {
			break
		}
		put, _ := r.asPut(u)
		if put == nil {
			break
		}
		if puts = append(puts, put); put != u {
			r.down.expanded, r.down.expandedBytes = u.Seq, r.down.expandedBytes+put.Bytes()
		}
	}
	return puts
}
