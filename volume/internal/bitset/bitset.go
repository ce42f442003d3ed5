package bitset

import "iter"

// Set holds i if bit i%8 of byte i/8 is set. Checkpoints store this layout. Nil is empty.
type Set []byte

// Has reports whether i is in the set.
func (s Set) Has(i int) bool { return i/8 < len(s) && s[i/8]&bit(i) != 0 }

// Add puts i in the set, which grows as far as it must.
func (s *Set) Add(i int) {
	if missing := i/8 + 1 - len(*s); missing > 0 {
		*s = append(*s, make([]byte, missing)...)
	}
	(*s)[i/8] |= bit(i)
}

// Remove takes out a member.
func (s Set) Remove(i int) { s[i/8] &^= bit(i) }

func bit(i int) byte { return 1 << (i & 7) }

// Beyond yields each stretch of members that are not in other, as its first member and the number after its last.
func (s Set) Beyond(other Set) iter.Seq2[int, int] {
	return func(yield func(from, to int) bool) {
		for from := 0; from < 8*len(s); from++ {
			if i := from / 8; i < len(other) && s[i] == other[i] {
				from |= 7 // the rest of this byte is equal too
				continue
			}
			to := from
			for s.Has(to) && !other.Has(to) {
				to++
			}
			if to > from && !yield(from, to) {
				return
			}
			from = to
		}
	}
}
