package placement

import (
	"slices"
	"testing"

	"pgregory.net/rapid"
)

func TestCopysetIsBalanced(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		s, servers := drawCluster(t, Copyset)
		if rapid.Bool().Draw(t, "explicit") {
			s.ScatterWidth = rapid.IntRange(s.Replicas, 60).Draw(t, "width")
		}
		if fewest, most := countRange(NewStrategy(s).Place(servers), servers, 0, s.Replicas-1); most-fewest > 1 {
			t.Fatalf("servers hold %d to %d replicas", fewest, most)
		}
	})
}

func TestCopysetGivesItsScatterWidthWithFewSets(t *testing.T) {
	for _, test := range []struct{ servers, width, sets, partners int }{
		{24, 2, 8, 2},
		{24, 9, 40, 10},
		{25, 2, 25, 6}, // rounded up to equal shares
		{96, 38, 608, 38},
		{24, 0, 72, 17}, // of 18: this dense, a pair may meet twice
		{3, 50, 1, 2},
	} {
		s := settingsFor(Copyset, 4800, 3)
		s.ScatterWidth = test.width
		servers := firstServers(test.servers)
		chains := NewStrategy(s).Place(servers)
		if sets := serverSets(chains); sets != test.sets {
			t.Errorf("%+v: got %d sets", test, sets)
		}
		for _, id := range servers {
			if n := len(sourcesAfter(id, chains)); n < test.partners {
				t.Errorf("%+v: the repair of %v has %d sources", test, id, n)
			}
		}
		for _, role := range []int{0, 2} {
			if fewest, most := countRange(chains, servers, role, role); most-fewest > 3 {
				t.Errorf("%+v: servers stand at position %d in %d to %d chains", test, role, fewest, most)
			}
		}
	}
}

// sourcesAfter returns the tails of the chains that a server's failure shortens.
func sourcesAfter(failed ServerID, chains [][]ServerID) []ServerID {
	var tails []ServerID
	for _, chain := range chains {
		if i := slices.Index(chain, failed); i >= 0 {
			tails = append(tails, Chain{Members: slices.Concat(chain[:i], chain[i+1:])}.Tail())
		}
	}
	return distinct(tails)
}

func TestCopysetTargetsFollowTheMembersAndGrossLoad(t *testing.T) {
	strategy := NewStrategy(settingsFor(Copyset, 100, 3))
	loads := slices.Repeat([]Load{{Available: true, Replicas: 100}}, 12)
	order := slices.Collect(strategy.Targets(Chain{Volume: 1, Members: []ServerID{3, 7}}, loads))
	loads[order[0]-1].Replicas += 10
	if other := slices.Collect(strategy.Targets(Chain{Volume: 2, Members: []ServerID{7, 3}}, loads)); !slices.Equal(order, other) {
		t.Errorf("two volumes of one set prefer %v and %v", order, other)
	}
	loads[order[0]-1].Replicas, loads[order[9]-1].Replicas = 200, 0
	order[0], order[9] = order[9], order[0]
	if got := slices.Collect(strategy.Targets(Chain{Members: []ServerID{3, 7}}, loads)); !slices.Equal(got, order) {
		t.Errorf("got %v, want the empty server first and the overfull one last: %v", got, order)
	}
}
