package retry

import (
	"slices"

	"github.com/catenastore/catena/placement"
)

// Numbers gives each update of one client its number, and knows which may
// still be sent. It knows that volume by volume, so that an update which is
// stuck in one does not make the others keep every result since.
// The zero value is ready. It is not safe for concurrent use.
type Numbers struct {
	last uint64
	open map[placement.VolumeID][]uint64 // ascending
}

// Open returns the next number, from 1.
func (n *Numbers) Open(v placement.VolumeID) uint64 {
	if n.open == nil {
		n.open = map[placement.VolumeID][]uint64{}
	}
	n.last++
	n.open[v] = append(n.open[v], n.last)
	return n.last
}

// Close promises that the update will not be sent again.
func (n *Numbers) Close(v placement.VolumeID, number uint64) {
	i, found := slices.BinarySearch(n.open[v], number)
	if !found {
		panic("retry: closing a number that is not open")
	}
	n.open[v] = slices.Delete(n.open[v], i, i+1)
}

// Done returns the lowest number that may still be sent to v, which forgets the results below it.
func (n *Numbers) Done(v placement.VolumeID) uint64 {
	if open := n.open[v]; len(open) > 0 {
		return open[0]
	}
	return n.last + 1
}
