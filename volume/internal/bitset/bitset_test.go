package bitset

import (
	"slices"
	"testing"

	"pgregory.net/rapid"
)

func TestBeyondYieldsTheLongestStretches(t *testing.T) {
	sets := rapid.SliceOfN(rapid.SampledFrom([]byte{0, 0xff, 0x0f, 0xf0, 0x5a}), 0, 6)
	rapid.Check(t, func(t *rapid.T) {
		s, other := Set(sets.Draw(t, "set")), Set(sets.Draw(t, "other"))
		var got, want []int
		for i, inside := 0, false; i <= 8*len(s); i++ {
			if inside != (s.Has(i) && !other.Has(i)) {
				want, inside = append(want, i), !inside
			}
		}
		for from, to := range s.Beyond(other) {
			got = append(got, from, to)
		}
		if !slices.Equal(got, want) {
			t.Fatalf("got the edges %v, want %v", got, want)
		}
	})
}

func TestTheLayoutIsFrozen(t *testing.T) {
	var s Set
	for _, i := range []int{0, 3, 9, 23} {
		s.Add(i)
	}
	s.Remove(3)
	if want := (Set{0x01, 0x02, 0x80}); !slices.Equal(s, want) || !s.Has(9) || s.Has(3) || s.Has(24) {
		t.Errorf("got %x, want %x", s, want)
	}
}
