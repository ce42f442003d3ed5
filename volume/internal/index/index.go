package index

import (
	"hash/maphash"
	"math/bits"
)

var seed = maphash.MakeSeed()

// Entry describes one object.
type Entry struct {
	Sum  uint64
	Size int // comes back exact below 32 KiB, and rounded up to a KiB from there to 32 MiB
}

// Index is a hash table with linear probing that grows in small steps: a Go map
// would take up to twice the memory. The zero value is empty.
type Index struct {
	slots []slot
	sizes []uint16 // apart from slots, to save the padding
	count int
}

type slot struct {
	hash uint64 // zero in a free slot
	sum  uint64
}

const (
	minSlots = 8
	inKiB    = 1 << 15
)

func hashOf(id string) uint64 { return max(maphash.String(seed, id), 1) }

// Get looks an ID up.
func (x *Index) Get(id string) (Entry, bool) {
	if x.count == 0 {
		return Entry{}, false
	}
	return x.entry(x.find(hashOf(id)))
}

// Put stores an entry and returns the one it replaces.
func (x *Index) Put(id string, e Entry) (old Entry, found bool) {
	if 20*(x.count+1) > 17*len(x.slots) {
		x.Reserve(x.count + x.count/4 + 1)
	}
	hash := hashOf(id)
	i := x.find(hash)
	if old, found = x.entry(i); !found {
		x.count++
	}
	x.slots[i], x.sizes[i] = slot{hash, e.Sum}, pack(e.Size)
	return old, found
}

// Delete removes an entry and returns it.
func (x *Index) Delete(id string) (old Entry, found bool) {
	if x.count == 0 {
		return Entry{}, false
	}
	hole := x.find(hashOf(id))
	if old, found = x.entry(hole); !found {
		return Entry{}, false
	}
	// Later members of the run move back, unless that would put them before their home.
	for i := x.next(hole); x.slots[i].hash != 0; i = x.next(i) {
		if x.distance(x.home(x.slots[i].hash), i) >= x.distance(hole, i) {
			x.slots[hole], x.sizes[hole] = x.slots[i], x.sizes[i]
			hole = i
		}
	}
	x.slots[hole] = slot{}
	x.count--
	if len(x.slots) > 8*minSlots && x.count < len(x.slots)/4 {
		x.Reserve(2 * x.count)
	}
	return old, true
}

// Reserve sizes the table for n entries.
func (x *Index) Reserve(n int) {
	slots, sizes := x.slots, x.sizes
	n = max(n, x.count)*6/5 + minSlots
	x.slots, x.sizes = make([]slot, n), make([]uint16, n)
	for i, s := range slots {
		if s.hash != 0 {
			j := x.find(s.hash)
			x.slots[j], x.sizes[j] = s, sizes[i]
		}
	}
}

// find returns the slot that holds hash, or else the free one where it belongs.
func (x *Index) find(hash uint64) int {
	i := x.home(hash)
	for x.slots[i].hash != hash && x.slots[i].hash != 0 {
		i = x.next(i)
	}
	return i
}

func (x *Index) entry(i int) (Entry, bool) {
	if x.slots[i].hash == 0 {
		return Entry{}, false
	}
	return Entry{Sum: x.slots[i].sum, Size: unpack(x.sizes[i])}, true
}

func (x *Index) home(hash uint64) int {
	i, _ := bits.Mul64(hash, uint64(len(x.slots)))
	return int(i)
}

func (x *Index) next(i int) int {
	if i+1 == len(x.slots) {
		return 0
	}
	return i + 1
}

func (x *Index) distance(from, to int) int { return (to - from + len(x.slots)) % len(x.slots) }

// Round returns a size as an Entry would bring it back.
func Round(size int) int { return unpack(pack(size)) }

func pack(size int) uint16 {
	if size < inKiB {
		return uint16(size)
	}
	return inKiB | uint16(min((size+1023)/1024, inKiB-1))
}

func unpack(packed uint16) int {
	if packed < inKiB {
		return int(packed)
	}
	return int(packed-inKiB) * 1024
}
