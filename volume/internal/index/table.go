package index

import (
	"math/bits"
	"slices"

	"github.com/catenastore/catena/volume/internal/codec"
)

// table is a hash table with linear probing that grows in small steps: a Go map would take up to twice the memory.
type table struct {
	slots []slot
	count int
}

const minSlots = 8

// slot has the flags of an Entry in the top bits of the length, which makes it half of a cache line.
type slot struct {
	hash  uint64 // zero in a free slot
	sum   uint64
	place codec.Place
}

const emptyBit, appendedBit, cachedBit = 1 << 31, 1 << 30, 1 << 29

func newSlot(hash uint64, e Entry) slot {
	if e.Empty {
		e.Place.Length |= emptyBit
	}
	if e.Appended {
		e.Place.Length |= appendedBit
	}
	return slot{hash, e.Sum, e.Place}
}

func (s *slot) entry() (Entry, bool) {
	flags := s.place.Length
	e := Entry{Sum: s.sum, Place: s.place, Empty: flags&emptyBit != 0, Appended: flags&appendedBit != 0, Cached: flags&cachedBit != 0}
	e.Place.Length &^= emptyBit | appendedBit | cachedBit
	return e, s.hash != 0
}

// idealSlot is where the search for a hash starts. It skips the hash's first byte,
// which is the same throughout one table of a split index.
func (t *table) idealSlot(hash uint64) int {
	i, _ := bits.Mul64(hash<<8, uint64(len(t.slots)))
	return int(i)
}

// find returns the slot that holds hash, or else the free one where it belongs.
func (t *table) find(hash uint64) int {
	i := t.idealSlot(hash)
	for t.slots[i].hash != hash && t.slots[i].hash != 0 {
		i = t.next(i)
	}
	return i
}

func (t *table) next(i int) int {
	if i+1 == len(t.slots) {
		return 0
	}
	return i + 1
}

func (t *table) put(s slot) (old Entry, found bool) {
	if 8*(t.count+1) > 7*len(t.slots) {
		t.resize(t.count + t.count/8)
	}
	i := t.find(s.hash)
	if old, found = t.slots[i].entry(); !found {
		t.count++
	}
	s.place.Length |= t.slots[i].place.Length & cachedBit
	t.slots[i] = s
	return old, found
}

func (t *table) delete(hash uint64) (old Entry, found bool) {
	hole := t.find(hash)
	if old, found = t.slots[hole].entry(); !found {
		return Entry{}, false
	}
	// Later members of the run move back, unless that would put them before their ideal slot.
	distance := func(from, to int) int { return (to - from + len(t.slots)) % len(t.slots) }
	for i := t.next(hole); t.slots[i].hash != 0; i = t.next(i) {
		if distance(t.idealSlot(t.slots[i].hash), i) >= distance(hole, i) {
			t.slots[hole], hole = t.slots[i], i
		}
	}
	t.slots[hole] = slot{}
	if t.count--; len(t.slots) > 8*minSlots && t.count < len(t.slots)/4 {
		t.resize(2 * t.count)
	}
	return old, true
}

// resize makes room for n entries, and uses whatever more the allocator rounds that up to.
func (t *table) resize(n int) {
	old := t.slots
	t.slots = slices.Grow([]slot(nil), n*6/5+minSlots)
	t.slots = t.slots[:cap(t.slots)]
	for _, s := range old {
		if s.hash != 0 {
			t.slots[t.find(s.hash)] = s
		}
	}
}
