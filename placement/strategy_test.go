package placement

import (
	"fmt"
	"reflect"
	"slices"
	"testing"

	"pgregory.net/rapid"
)

var strategyNames = []StrategyName{Ring, RndSeq, RndPar, Copyset}

func settingsFor(name StrategyName, volumes, replicas int) Settings {
	s := DefaultSettings()
	s.Strategy, s.Volumes, s.Replicas, s.ExpectServers = name, volumes, replicas, replicas
	return s
}

func firstServers(n int) []ServerID {
	servers := make([]ServerID, n)
	for i := range servers {
		servers[i] = ServerID(i + 1)
	}
	return servers
}

func idleLoads(n int) []Load { return slices.Repeat([]Load{{Available: true}}, n) }

// drawCluster draws settings and enough servers for them, with gaps in their IDs.
func drawCluster(t *rapid.T, names ...StrategyName) (Settings, []ServerID) {
	s := settingsFor(rapid.SampledFrom(names).Draw(t, "strategy"),
		rapid.IntRange(1, 300).Draw(t, "volumes"), rapid.IntRange(1, MaxReplicas).Draw(t, "replicas"))
	s.Seed = rapid.Uint64().Draw(t, "seed")
	n := rapid.IntRange(s.Replicas, 40).Draw(t, "count")
	return s, rapid.Permutation(firstServers(50)).Draw(t, "servers")[:n]
}

// countRange returns the fewest and the most places that a server has, among
// positions first to last of the chains.
func countRange(chains [][]ServerID, servers []ServerID, first, last int) (fewest, most int) {
	counts := make([]int, len(servers))
	for _, chain := range chains {
		for _, id := range chain[first : last+1] {
			counts[slices.Index(servers, id)]++
		}
	}
	return slices.Min(counts), slices.Max(counts)
}

func serverSets(chains [][]ServerID) int {
	sets := map[string]bool{}
	for _, chain := range chains {
		sets[fmt.Sprint(distinct(chain))] = true
	}
	return len(sets)
}

func TestPlaceGivesEveryVolumeAFullLengthChain(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		s, servers := drawCluster(t, strategyNames...)
		given := slices.Clone(servers)
		chains := NewStrategy(s).Place(given)
		if len(chains) != s.Volumes || !slices.Equal(given, servers) {
			t.Fatalf("got %d chains, and the servers became %v", len(chains), given)
		}
		for v, chain := range chains {
			stranger := slices.ContainsFunc(chain, func(id ServerID) bool { return !slices.Contains(servers, id) })
			if stranger || cap(chain) != s.Replicas || len(distinct(chain)) != s.Replicas {
				t.Fatalf("volume %d is on %v, with capacity %d", v, chain, cap(chain))
			}
		}
		slices.Reverse(given)
		if again := NewStrategy(s).Place(append(given, servers[0])); !reflect.DeepEqual(again, chains) {
			t.Fatal("the order of the servers, or a repeat, changed the placement")
		}
	})
}

func TestPlaceNeedsEnoughServers(t *testing.T) {
	for _, name := range strategyNames {
		for _, servers := range [][]ServerID{nil, {1, 2}, {1, 2, 2}} {
			if chains := NewStrategy(settingsFor(name, 8, 3)).Place(servers); chains != nil {
				t.Errorf("%s placed %v on %v", name, chains, servers)
			}
		}
	}
}

func TestTargetsAreTheAvailableOutsiders(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		s, _ := drawCluster(t, strategyNames...)
		strategy := NewStrategy(s)
		for range 3 { // the cluster changes size under one strategy
			loads := rapid.SliceOfN(rapid.Make[Load](), 0, 20).Draw(t, "loads")
			chain := Chain{Volume: VolumeID(s.Volumes - 1), Members: []ServerID{3, 1}}
			want := slices.DeleteFunc(firstServers(len(loads)), func(id ServerID) bool {
				return chain.Has(id) || !loads[id-1].Available
			})
			if got := slices.Sorted(strategy.Targets(chain, loads)); !slices.Equal(got, want) {
				t.Fatalf("got %v, want %v", got, want)
			}
		}
	})
}

func TestCopiesPerFailure(t *testing.T) {
	for name, want := range map[StrategyName]int{Ring: 4, RndSeq: 4, RndPar: 0, Copyset: 0} {
		if got := NewStrategy(settingsFor(name, 8, 4)).CopiesPerFailure(); got != want {
			t.Errorf("%s: got %d, want %d", name, got, want)
		}
	}
}

// A seed means the same on every Go release and platform.
func TestGoldenPlacements(t *testing.T) {
	for _, test := range []struct {
		name            StrategyName
		seed            uint64
		chains, targets string
	}{
		{Ring, 1, "[[s6 s3 s1] [s1 s5 s2] [s7 s4 s6] [s4 s6 s3] [s3 s1 s5]]", "[s3 s1 s5 s2 s7 s4 s6]"},
		{Ring, 2, "[[s4 s3 s2] [s3 s2 s7] [s1 s4 s3] [s6 s5 s1] [s5 s1 s4]]", "[s5 s1 s4 s3 s2 s7 s6]"},
		{RndSeq, 1, "[[s5 s3 s6] [s4 s6 s3] [s1 s2 s4] [s2 s7 s1] [s6 s5 s7]]", "[s1 s2 s7 s6 s4 s5 s3]"},
		{RndPar, 1, "[[s5 s3 s6] [s4 s6 s3] [s1 s2 s4] [s2 s7 s1] [s6 s5 s7]]", "[s1 s2 s7 s6 s4 s5 s3]"},
		{RndPar, 2, "[[s6 s3 s7] [s1 s4 s3] [s3 s2 s5] [s5 s7 s2] [s4 s6 s1]]", "[s7 s1 s2 s6 s5 s4 s3]"},
		{Copyset, 1, "[[s4 s7 s6] [s5 s6 s3] [s1 s3 s7] [s6 s2 s1] [s2 s5 s4]]", "[s1 s4 s5 s7 s6 s3 s2]"},
	} {
		s := settingsFor(test.name, 5, 3)
		s.Seed = test.seed
		strategy := NewStrategy(s)
		chains := fmt.Sprint(strategy.Place(firstServers(7)))
		targets := fmt.Sprint(slices.Collect(strategy.Targets(Chain{Volume: 4}, idleLoads(7))))
		if chains != test.chains || targets != test.targets {
			t.Errorf("%s, seed %d: got %q, %q", test.name, test.seed, chains, targets)
		}
	}
}

func BenchmarkPlace(b *testing.B) {
	for _, name := range []StrategyName{Ring, RndPar, Copyset} {
		b.Run(string(name)+"/1000 servers/100000 volumes", func(b *testing.B) {
			for b.Loop() {
				NewStrategy(settingsFor(name, 100_000, 3)).Place(firstServers(1000))
			}
		})
	}
}
