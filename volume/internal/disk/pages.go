package disk

import "iter"

// Pages is a set of a mapping's pages, with a bit for each. Nil is empty.
type Pages []byte

// Has reports whether a page is in the set.
func (p Pages) Has(page int) bool { return page/8 < len(p) && p[page/8]&(1<<(page%8)) != 0 }

// Beyond yields each stretch of pages that are not in other, as its first page and the one after its last.
func (p Pages) Beyond(other Pages) iter.Seq2[int, int] {
	return func(yield func(from, to int) bool) {
		for from := 0; from < 8*len(p); from++ {
			if i := from / 8; i < len(other) && p[i] == other[i] {
				from |= 7
				continue
			}
			to := from
			for p.Has(to) && !other.Has(to) {
				to++
			}
			if to > from && !yield(from, to) {
				return
			}
			from = to
		}
	}
}
