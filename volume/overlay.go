package volume

import (
	"slices"
	"strings"
)

// entry is an object in memory. It is in its volume's overlay until Badger has
// it, and in the cache from then on.
type entry struct {
	change
	batch   uint64 // the one that wrote it; zero in the cache
	checked bool   // the value matches its checksum
	used    bool   // it was read since the cache's hand last passed

	headerOnly bool // in the cache, after a Stat of an object whose value is not inline

	owner      *replica
	prev, next *entry // in the cache
}

// overlay lists the entries of a volume that Badger lacks. Only scans need them
// in order, so only scans pay for it.
type overlay struct {
	sorted []*entry
	fresh  []*entry
}

func (o *overlay) add(e *entry) { o.fresh = append(o.fresh, e) }

func (o *overlay) removeIf(remove func(*entry) bool) {
	o.sorted, o.fresh = slices.DeleteFunc(o.sorted, remove), slices.DeleteFunc(o.fresh, remove)
	if len(o.sorted)+len(o.fresh) == 0 {
		*o = overlay{}
	}
}

// from returns, in order, the entries whose ID is first or above.
func (o *overlay) from(first string) []*entry {
	slices.SortFunc(o.fresh, func(a, b *entry) int { return strings.Compare(a.ID, b.ID) })
	// Merging from the back moves each old entry once at most.
	end := len(o.sorted)
	o.sorted = append(o.sorted, o.fresh...)
	for i, e := range slices.Backward(o.fresh) {
		at := position(o.sorted[:end], e.ID)
		copy(o.sorted[at+i+1:], o.sorted[at:end])
		o.sorted[at+i] = e
		end = at
	}
	o.fresh = nil
	return o.sorted[position(o.sorted, first):]
}

func position(sorted []*entry, id string) int {
	at, _ := slices.BinarySearchFunc(sorted, id, func(e *entry, id string) int { return strings.Compare(e.ID, id) })
	return at
}
