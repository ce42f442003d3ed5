package index

import (
	"math/rand/v2"
	"strconv"
	"testing"
)

func TestIndexFollowsAMap(t *testing.T) {
	var x Index
	want := make(map[string]Entry)
	random := rand.New(rand.NewPCG(1, 2))
	for step := range 200_000 {
		id := strconv.Itoa(random.IntN(2000))
		wantOld, wantFound := want[id]
		if got, found := x.Get(id); got != wantOld || found != wantFound {
			t.Fatalf("step %d: get gave %v, %t, want %v, %t", step, got, found, wantOld, wantFound)
		}
		var old Entry
		var found bool
		// Growth and decline take turns, so that the table is resized both ways.
		if growing := step/20_000%2 == 0; growing == (random.IntN(20) > 0) {
			want[id] = Entry{Sum: random.Uint64(), Size: Round(random.IntN(1 << 16))}
			old, found = x.Put(id, want[id])
		} else {
			delete(want, id)
			old, found = x.Delete(id)
		}
		if old != wantOld || found != wantFound {
			t.Fatalf("step %d replaced %v, %t, want %v, %t", step, old, found, wantOld, wantFound)
		}
	}
}

func TestRound(t *testing.T) {
	for size, want := range map[int]int{0: 0, 32767: 32767, 32768: 32768, 32769: 33 << 10, 8 << 20: 8 << 20} {
		if got := Round(size); got != want {
			t.Errorf("Round(%d) = %d, want %d", size, got, want)
		}
	}
}
