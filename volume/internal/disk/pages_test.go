package disk

import (
	"slices"
	"testing"

	"pgregory.net/rapid"
)

func TestBeyondYieldsTheLongestStretches(t *testing.T) {
	sets := rapid.SliceOfN(rapid.SampledFrom([]byte{0, 0xff, 0x0f, 0xf0, 0x5a}), 0, 6)
	rapid.Check(t, func(t *rapid.T) {
		p, other := Pages(sets.Draw(t, "pages")), Pages(sets.Draw(t, "other"))
		var got, want []int
		for page, inside := 0, false; page <= 8*len(p); page++ {
			if inside != (p.Has(page) && !other.Has(page)) {
				want, inside = append(want, page), !inside
			}
		}
		for from, to := range p.Beyond(other) {
			got = append(got, from, to)
		}
		if !slices.Equal(got, want) {
			t.Fatalf("got the edges %v, want %v", got, want)
		}
	})
}
