package placement

import (
	"slices"
	"testing"

	"pgregory.net/rapid"
)

func TestGeneratorIsSplitMix64(t *testing.T) {
	var g generator
	for _, want := range []uint64{0xe220a8397b1dcdaf, 0x6e789e6aa1b965f4, 0x06c45d188009454f} {
		if got := g.next(); got != want {
			t.Errorf("got %#x, want %#x", got, want)
		}
	}
}

func TestRandomPlacementIsEvenWithinOne(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		s, servers := drawCluster(t, RndSeq, RndPar)
		chains, tail := NewStrategy(s).Place(servers), s.Replicas-1
		for role, positions := range map[string][2]int{"replicas": {0, tail}, "heads": {0, 0}, "tails": {tail, tail}} {
			if fewest, most := countRange(chains, servers, positions[0], positions[1]); most-fewest > 1 {
				t.Fatalf("servers have %d to %d %s", fewest, most, role)
			}
		}
	})
}

// The number of server sets decides how often t failures lose a volume, and how
// parallel a repair can be. Independent draws of 5,000 from the 2,024 sets of
// three in 24 would hit 1,853 on average, with a standard deviation of 11.
func TestRandomPlacementScattersLikeIndependentDraws(t *testing.T) {
	chains := NewStrategy(settingsFor(RndPar, 5000, 3)).Place(firstServers(24))
	if sets := serverSets(chains); sets < 1800 || sets > 1900 {
		t.Errorf("the chains use %d server sets", sets)
	}
}

func TestRandomTargetsPreferIdleThenEmptierServers(t *testing.T) {
	loads := []Load{
		{Available: true, Replicas: 1, Receiving: true},
		{Available: true, Replicas: 9},
		{Available: true, Replicas: 0, Receiving: true},
		{Available: true, Replicas: 5},
	}
	got := slices.Collect(NewStrategy(DefaultSettings()).Targets(Chain{}, loads))
	if want := []ServerID{4, 2, 3, 1}; !slices.Equal(got, want) {
		t.Errorf("got %v, want %v", got, want)
	}
}

func TestRandomTargetsFavorNoServerAmongEquals(t *testing.T) {
	strategy := NewStrategy(settingsFor(RndPar, 5000, 3))
	firsts := make([]int, 10)
	for v := range VolumeID(5000) {
		firsts[slices.Collect(strategy.Targets(Chain{Volume: v}, idleLoads(10)))[0]-1]++
	}
	if slices.Min(firsts) < 400 || slices.Max(firsts) > 600 {
		t.Errorf("first choices by server: %v, want about 500 each", firsts)
	}
}
