package placement

import (
	"fmt"
	"math"
	"reflect"
	"slices"
	"testing"

	"pgregory.net/rapid"
)

// uneven describes the first count that is more than 10%, and more than one, from its mean.
func uneven(chains [][]ServerID, servers []ServerID) string {
	last := len(chains[0]) - 1
	for _, span := range [][2]int{{0, last}, {0, 0}, {last, last}} {
		fewest, most := countRange(chains, servers, span[0], span[1])
		mean := float64(len(chains)*(span[1]-span[0]+1)) / float64(len(servers))
		if math.Max(mean-float64(fewest), float64(most)-mean) > max(1, mean/10) {
			return fmt.Sprintf("positions %v: %d to %d on a server, with a mean of %.1f", span, fewest, most, mean)
		}
	}
	return ""
}

func TestThreeServersToSevenAndBack(t *testing.T) {
	for name, percent := range map[StrategyName]int{RndPar: 102, Copyset: 135} {
		for _, volumes := range []int{16, 64, 256, 5000} {
			strategy := NewStrategy(settingsFor(name, volumes, 3))
			chains, copies, least := strategy.Place(firstServers(3)), 0, 0
			for _, n := range []int{4, 5, 6, 7, 6, 5, 4, 3, 7, 3} {
				before, servers := chainsOn(chains), firstServers(n)
				old := distinct(slices.Concat(chains...))
				chains = EvenRoles(strategy.Homes(before, servers, nil), len(servers))
				if why := uneven(chains, servers); why != "" {
					t.Errorf("%s, %d volumes on %d servers: %s", name, volumes, n, why)
				}
				copies += copiesToReach(chains, before)
				least += 1 + 3*volumes*max(n-len(old), len(old)-n)/max(n, len(old))
			}
			t.Logf("%s, %d volumes: %d copies, against the least %d", name, volumes, copies, least)
			if 100*copies > percent*least {
				t.Errorf("%s, %d volumes: too many copies", name, volumes)
			}
		}
	}
}

func TestHomesRespectZonesAndStayPut(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		s := settingsFor(rapid.SampledFrom(strategyNames).Draw(t, "strategy"), rapid.IntRange(1, 200).Draw(t, "volumes"), rapid.IntRange(1, 4).Draw(t, "was"))
		members := NewStrategy(s).Place(firstServers(rapid.IntRange(s.Replicas, 12).Draw(t, "before")))
		s.Replicas = rapid.IntRange(1, 4).Draw(t, "replicas")
		zones := Zones(rapid.SliceOfN(rapid.SampledFrom([]string{"", "a", "b", "c", "d"}), s.Replicas, 12).Draw(t, "zones"))
		servers := firstServers(len(zones))
		homes := EvenRoles(NewStrategy(s).Homes(chainsOn(members), servers, zones), len(servers))

		places := len(slices.DeleteFunc(slices.Clone(servers), func(id ServerID) bool { return zones.Mates(id, servers[:id]) > 0 }))
		for v, home := range homes {
			crowd := zones.Crowd(home)
			if len(distinct(home)) != s.Replicas || (places >= s.Replicas && crowd > 1) || (places > 1 && crowd > 1 && crowd == s.Replicas) {
				t.Fatalf("volume %d belongs on %v", v, home)
			}
		}
		if again := EvenRoles(NewStrategy(s).Homes(chainsOn(homes), servers, zones), len(servers)); !reflect.DeepEqual(again, homes) {
			t.Fatalf("%v moves on to %v", homes, again)
		}
	})
}

func TestEqualZonesAreEvenlyLoaded(t *testing.T) {
	for _, name := range []StrategyName{RndPar, Copyset} {
		for _, zones := range []Zones{{"a", "a", "b", "b", "c", "c"}, {"a", "b", "c", "d", "a", "b", "c", "d"}, {"a", "a", "b", "b"}} {
			strategy, servers := NewStrategy(settingsFor(name, 256, 3)), firstServers(len(zones))
			if why := uneven(EvenRoles(strategy.Homes(chainsOn(strategy.Place(servers)), servers, zones), len(servers)), servers); why != "" {
				t.Errorf("%s in %v: %s", name, zones, why)
			}
		}
	}
}

func TestEvenRolesUndoesARestartAndNoMore(t *testing.T) {
	for replicas := 2; replicas <= 4; replicas++ {
		servers := firstServers(6)
		chains := NewStrategy(settingsFor(RndPar, 600, replicas)).Place(servers)
		moved := 0
		for v, chain := range chains {
			if i := slices.Index(chain, 1); i >= 0 && i < replicas-1 {
				chains[v], moved = append(slices.Delete(chain, i, i+1), 1), moved+1
			}
		}
		even, reordered := EvenRoles(chains, len(servers)), 0
		for v := range even {
			if !slices.Equal(even[v], chains[v]) {
				reordered++
			}
		}
		if why := uneven(even, servers); why != "" || 4*reordered > 5*moved {
			t.Errorf("%d replicas: %d chains were changed, %d are reordered; %s", replicas, moved, reordered, why)
		}
	}
}

func BenchmarkHomesAfterAJoin(b *testing.B) {
	for _, name := range []StrategyName{Ring, RndPar, Copyset} {
		b.Run(string(name)+"/1000 servers/100000 volumes", func(b *testing.B) {
			strategy := NewStrategy(settingsFor(name, 100_000, 3))
			chains := chainsOn(strategy.Place(firstServers(1000)))
			for b.Loop() {
				b.ReportMetric(float64(copiesToReach(EvenRoles(strategy.Homes(chains, firstServers(1001), nil), 1001), chains)), "copies")
			}
		})
	}
}

func TestServersWithNoReplicaCountInTheMean(t *testing.T) {
	if got := EvenRoles([][]ServerID{{1, 2}, {1, 2}}, 4); got[0][0] == got[1][0] {
		t.Errorf("one server of four heads both of %v", got)
	}
}
