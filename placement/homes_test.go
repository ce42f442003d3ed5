package placement

import (
	"reflect"
	"slices"
	"testing"

	"pgregory.net/rapid"
)

func chainsOn(members [][]ServerID) []Chain {
	chains := make([]Chain, len(members))
	for v := range chains {
		chains[v] = Chain{Volume: VolumeID(v), Members: slices.Clone(members[v])}
	}
	return chains
}

func copiesToReach(homes [][]ServerID, chains []Chain) (copies int) {
	for v, home := range homes {
		for _, id := range home {
			if !chains[v].Has(id) {
				copies++
			}
		}
	}
	return copies
}

func TestAFreshPlacementIsAtHome(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		s, servers := drawCluster(t, strategyNames...)
		placed := NewStrategy(s).Place(servers)
		if homes := NewStrategy(s).Homes(chainsOn(placed), servers, nil); !reflect.DeepEqual(homes, placed) {
			t.Fatalf("placed on %v, at home on %v", placed, homes)
		}
	})
}

func TestHomesAreFullLengthAndComeToRest(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		s, before := drawCluster(t, strategyNames...)
		strategy := NewStrategy(s)
		chains := chainsOn(strategy.Place(before))
		chains[0].Members = chains[0].Members[:rapid.IntRange(0, s.Replicas).Draw(t, "members")]
		if homes := strategy.Homes(chains, before[:s.Replicas-1], nil); homes != nil {
			t.Fatalf("too few servers gave %v", homes)
		}
		servers := rapid.Permutation(firstServers(50)).Draw(t, "after")[:rapid.IntRange(s.Replicas, 50).Draw(t, "n")]
		for range 20 {
			homes := strategy.Homes(chains, servers, nil)
			for v, home := range homes {
				if len(home) != s.Replicas || len(distinct(home)) != s.Replicas || len(distinct(slices.Concat(home, servers))) != len(servers) {
					t.Fatalf("volume %d belongs on %v", v, home)
				}
			}
			if len(homes) == s.Volumes && copiesToReach(homes, chains) == 0 {
				return
			}
			chains = chainsOn(homes)
		}
		t.Fatal("the chains keep moving")
	})
}

func TestHomesMoveLittleOnAJoinOrALeave(t *testing.T) {
	// Copyset moves whole sets, here of 34 volumes, and a leave dissolves some.
	for name, limit := range map[StrategyName]struct{ percent, gap int }{RndPar: {105, 1}, Copyset: {200, 34}} {
		for _, n := range []int{23, 25} {
			strategy := NewStrategy(settingsFor(name, 2400, 3))
			chains := chainsOn(strategy.Place(firstServers(24)))
			homes, share := strategy.Homes(chains, firstServers(n), nil), 7200/n
			fewest, most := countRange(homes, firstServers(n), 0, 2)
			if copies := copiesToReach(homes, chains); 100*copies > share*limit.percent || most-fewest > limit.gap {
				t.Errorf("%s, 24 to %d servers: %d copies leave %d to %d replicas on each", name, n, copies, fewest, most)
			}
		}
	}
}

func TestRoundingOfTheScatterWidthMovesNoData(t *testing.T) {
	s := settingsFor(Copyset, 10000, 3)
	s.ScatterWidth = 8 // rounded up to 12 on 100 servers, but not on 99
	chains := chainsOn(NewStrategy(s).Place(firstServers(100)))
	if copies := copiesToReach(NewStrategy(s).Homes(chains, firstServers(99), nil), chains); copies > 2*300 {
		t.Errorf("a server with 300 replicas leaves, and %d are copied", copies)
	}
}

func TestCopysetTakesStrayChainsBackIntoTheirSet(t *testing.T) {
	s := settingsFor(Copyset, 2400, 3)
	s.ScatterWidth = 4
	servers := firstServers(24)
	placed := NewStrategy(s).Place(servers)
	chains := chainsOn(placed)
	for v := range 10 {
		c := &chains[v]
		c.Members[2] = servers[slices.IndexFunc(servers, func(id ServerID) bool { return !c.Has(id) })]
	}
	homes := NewStrategy(s).Homes(chains, servers, nil)
	if sets, copies := serverSets(slices.Concat(homes, placed)), copiesToReach(homes, chains); sets != 16 || copies != 10 {
		t.Errorf("%d copies lead to %d sets, want 10 and the first 16", copies, sets)
	}
}

// Chain.Head, Chain.Tail and Chain.Joiner give zero for no server.
func TestNoServerIsInNoZone(t *testing.T) {
	if mates := (Zones{"a", "a"}).Mates(0, []ServerID{1, 2}); mates != 0 {
		t.Errorf("got %d mates, want none", mates)
	}
}
