package volume

import (
	"slices"

	"github.com/catenastore/catena/chain"
	"github.com/catenastore/catena/volume/internal/codec"
	"github.com/catenastore/catena/volume/internal/index"
)

// noGeneration is the generation of a replica that has had no write since it was made or cleared.
const noGeneration = 0

// replica is one volume in the catalog. catalog.mu guards it, and all that is in this file.
type replica struct {
	state    chain.State
	sent     []codec.Hint   // sent[i] is the record of state.Sent[i], and pins its segment
	keyspace codec.Keyspace // of its entries in the order
	saved    *savedVolume   // its item in the latest cut, unless it has changed since

	index      index.Index        // by hash, the last record of each committed object
	pieces     map[uint64][]piece // by hash, all the records of the objects whose entry says Appended
	pieceCount int                // the sum of the lengths in pieces
	digest     chain.Digest       // covers exactly the objects in the index

	cached    map[uint64]*cacheEntry // by hash, the objects whose entry says Cached
	snapshots []*Snapshot            // those that are open
}

// blank reports whether the replica has had no write since it was made or cleared. Checkpoints leave such a one out.
func (r *replica) blank() bool { return r.keyspace.Generation == noGeneration }

// move points the index at a copy of a live record.
func (r *replica) move(from codec.Place, to *codec.Hint) {
	now, _ := objectRef{r, to.Hash}.current()
	if i := slices.IndexFunc(now.pieces, func(p piece) bool { return p.place == from }); i >= 0 {
		now.pieces[i].place = to.Place
	}
	if now.Place == from {
		now.Place = to.Place
		r.index.Put(to.Hash, now.Entry)
	}
}

func entryOf(h *codec.Hint) index.Entry {
	return index.Entry{Sum: h.Sum, Place: h.Place, Empty: h.Empty, Appended: h.Start > 0}
}

// objectRef names an object as the index does. The replica is nil if the store has never seen the volume.
type objectRef struct {
	replica *replica
	hash    uint64
}

// current returns the object's present version, if it exists.
func (ref objectRef) current() (version, bool) {
	if ref.replica == nil {
		return version{}, false
	}
	e, found := ref.replica.index.Get(ref.hash)
	if e.Appended {
		return version{e, ref.replica.pieces[ref.hash]}, true
	}
	return version{Entry: e}, found
}

// version is where one version of an object lies. A put leaves one record. An append adds
// a record with just its own bytes, so the value is then in several pieces.
type version struct {
	index.Entry
	pieces []piece // in the order of the value, if the entry says Appended
}

// piece is one record of an object.
type piece struct {
	place codec.Place
	sum   uint64 // of its header, which is the object's as of that put or append
	start uint32 // of its bytes in the object's value
}

func pieceOf(h *codec.Hint) piece { return piece{h.Place, h.Sum, h.Start} }

// records lists the version's records, be they one or several.
func (v version) records() []piece {
	if v.Appended {
		return v.pieces
	}
	return []piece{{place: v.Place, sum: v.Sum}}
}

// readBytes is about how much a read of the version takes from the disk. It is zero if there is no object.
func (v version) readBytes(value bool) int {
	if value && v.Appended {
		return int(v.pieces[len(v.pieces)-1].start + v.Place.Length)
	}
	return int(readLength(v.Place, value))
}
