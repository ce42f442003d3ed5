package placement

import (
	"iter"
	"math/bits"
)

// VolumeSet is a bitmap: volume v is bit v%8 of byte v/8. It travels in this form. Nil is empty.
type VolumeSet []byte

// Has reports whether v is in the set.
func (s VolumeSet) Has(v VolumeID) bool { return int(v/8) < len(s) && s[v/8]&(1<<(v%8)) != 0 }

// Add puts v in the set.
func (s *VolumeSet) Add(v VolumeID) {
	if missing := int(v/8) + 1 - len(*s); missing > 0 {
		*s = append(*s, make([]byte, missing)...)
	}
	(*s)[v/8] |= 1 << (v % 8)
}

// Remove takes v out of the set.
func (s VolumeSet) Remove(v VolumeID) {
	if int(v/8) < len(s) {
		s[v/8] &^= 1 << (v % 8)
	}
}

// Len counts the volumes.
func (s VolumeSet) Len() (n int) {
	for _, b := range s {
		n += bits.OnesCount8(b)
	}
	return n
}

// Except yields, in order, the volumes that are not in other. With nil it yields them all.
func (s VolumeSet) Except(other VolumeSet) iter.Seq[VolumeID] {
	return func(yield func(VolumeID) bool) {
		for i, b := range s {
			if i < len(other) {
				b &^= other[i]
			}
			for ; b != 0; b &= b - 1 {
				if !yield(VolumeID(8*i + bits.TrailingZeros8(b))) {
					return
				}
			}
		}
	}
}
