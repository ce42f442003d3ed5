package index

import (
	"iter"
	"unsafe"

	"github.com/catenastore/catena/volume/internal/codec"
)

// Entry describes one object.
type Entry struct {
	Sum      uint64
	Place    codec.Place // of its last record; the length is below 512 MiB
	Empty    bool        // its value has no bytes
	Appended bool        // it has further records
	Cached   bool        // only SetCached changes this
}

// Index maps hashes, which are never zero, to entries. The zero value is empty.
// A large one is split by the hash's first byte, so that growing never takes long.
type Index struct {
	tables []table // none, one or Parts
}

// Parts is the number of pieces in which Hashes returns a large index.
const Parts = 256

const splitEntries = 1 << 16

func (x *Index) table(hash uint64) *table { return &x.tables[int(hash>>56)&(len(x.tables)-1)] }

// Get looks a hash up.
func (x *Index) Get(hash uint64) (Entry, bool) {
	if len(x.tables) == 0 {
		return Entry{}, false
	}
	t := x.table(hash)
	return t.slots[t.find(hash)].entry()
}

// Put stores an entry and returns the one it replaces.
func (x *Index) Put(hash uint64, e Entry) (old Entry, found bool) {
	if len(x.tables) == 0 {
		x.Reserve(0)
	} else if len(x.tables) == 1 && x.tables[0].count >= splitEntries {
		x.Reserve(x.tables[0].count)
	}
	return x.table(hash).put(newSlot(hash, e))
}

// SetCached marks an entry, if there is one, so that a look in the cache can be spared for the others.
func (x *Index) SetCached(hash uint64, cached bool) {
	if len(x.tables) == 0 {
		return
	}
	t := x.table(hash)
	if s := &t.slots[t.find(hash)]; s.hash != 0 && cached {
		s.place.Length |= cachedBit
	} else {
		s.place.Length &^= cachedBit
	}
}

// Delete removes an entry and returns it.
func (x *Index) Delete(hash uint64) (old Entry, found bool) {
	if len(x.tables) == 0 {
		return Entry{}, false
	}
	return x.table(hash).delete(hash)
}

// Reserve sizes the index for n entries.
func (x *Index) Reserve(n int) {
	old := x.tables
	if x.tables = make([]table, 1); n >= splitEntries {
		x.tables, n = make([]table, Parts), n/Parts
	}
	for i := range x.tables {
		x.tables[i].resize(n)
	}
	for s := range slotsOf(old) {
		x.table(s.hash).put(*s)
	}
}

func slotsOf(tables []table) iter.Seq[*slot] {
	return func(yield func(*slot) bool) {
		for _, t := range tables {
			for i := range t.slots {
				if t.slots[i].hash != 0 && !yield(&t.slots[i]) {
					return
				}
			}
		}
	}
}

// Each visits every entry. visit must not change the index.
func (x *Index) Each(visit func(hash uint64, e Entry)) {
	for s := range slotsOf(x.tables) {
		e, _ := s.entry()
		visit(s.hash, e)
	}
}

// Hashes returns a bounded part of the hashes, and the number of the next part.
// From part 0 until Parts, it gives each one that stays in the index meanwhile.
func (x *Index) Hashes(part int) (hashes []uint64, next int) {
	tables, next := x.tables, Parts
	if len(tables) == Parts {
		tables, next = tables[part:part+1], part+1
	}
	for s := range slotsOf(tables) {
		hashes = append(hashes, s.hash)
	}
	return hashes, next
}

// Bytes returns the memory that the index takes.
func (x *Index) Bytes() (bytes int64) {
	for _, t := range x.tables {
		bytes += int64(cap(t.slots)) * int64(unsafe.Sizeof(slot{}))
	}
	return bytes
}
