package metrics

import "math/bits"

// Histogram counts values by the least power of two that they do not pass. Its
// owner guards it, so an observation is two additions, where Prometheus's own
// takes a search and three atomic operations.
type Histogram struct {
	counts [65]uint64
	sum    uint64
}

// Observe counts one value.
func (h *Histogram) Observe(value uint64) {
	h.counts[bits.Len64(max(value, 1)-1)]++
	h.sum += value
}

// Scale says how a Histogram is shown.
type Scale struct {
	Least, Greatest int     // the powers of two that bound the first bucket and the last
	PerUnit         float64 // how many of what was observed make one of what is shown
}
