package retry

import "slices"

// Numbers gives each update of one client its number, and knows which may
// still be sent. The zero value is ready. It is not safe for concurrent use.
type Numbers struct {
	last uint64
	open []uint64 // ascending
}

// Open returns the next number, from 1.
func (n *Numbers) Open() uint64 {
	n.last++
	n.open = append(n.open, n.last)
	return n.last
}

// Close promises that the update will not be sent again.
func (n *Numbers) Close(number uint64) {
	i, found := slices.BinarySearch(n.open, number)
	if !found {
		panic("retry: closing a number that is not open")
	}
	n.open = slices.Delete(n.open, i, i+1)
}

// Done returns the lowest number that may still be sent. Servers forget the results below it.
func (n *Numbers) Done() uint64 {
	if len(n.open) == 0 {
		return n.last + 1
	}
	return n.open[0]
}
