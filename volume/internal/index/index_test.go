package index

import (
	"maps"
	"math/rand/v2"
	"testing"

	"github.com/catenastore/catena/volume/internal/codec"
)

// It grows past the split, and shrinks to nothing.
func TestIndexFollowsAMap(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	hashes := make([]uint64, 2*splitEntries)
	for i := range hashes {
		hashes[i] = random.Uint64() | 1
	}
	var x Index
	want := map[uint64]Entry{}
	for _, puts := range []float64{0.9, 0.5, 0} {
		for i := range 4 * len(hashes) {
			hash := hashes[random.IntN(len(hashes))]
			before, existed := want[hash]
			got, found := x.Get(hash)
			var old Entry
			var replaced bool
			if random.Float64() < puts {
				want[hash] = Entry{Sum: random.Uint64(), Place: codec.Place{Length: uint32(i), Ordinal: 1}, Empty: i%2 == 0, Appended: i%3 == 0}
				old, replaced = x.Put(hash, want[hash])
			} else {
				delete(want, hash)
				old, replaced = x.Delete(hash)
			}
			if got != before || old != before || found != existed || replaced != existed {
				t.Fatalf("hash %x: got %+v and replaced %+v, want %+v", hash, got, old, before)
			}
		}
		all, inParts := map[uint64]Entry{}, map[uint64]Entry{}
		x.Each(func(hash uint64, e Entry) { all[hash] = e })
		for part := 0; part < Parts; {
			var some []uint64
			some, part = x.Hashes(part)
			for _, hash := range some {
				inParts[hash], _ = x.Get(hash)
			}
		}
		if !maps.Equal(all, want) || !maps.Equal(inParts, want) {
			t.Fatalf("it has %d entries, and %d in parts, want %d", len(all), len(inParts), len(want))
		}
		if most := 48*int64(len(want)) + 1<<20; puts != 0.5 && x.Bytes() > most {
			t.Errorf("%d entries take %d bytes", len(want), x.Bytes())
		}
	}
}
