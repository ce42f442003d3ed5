package placement

import (
	"slices"
	"testing"

	"github.com/buraksezer/consistent"
	"pgregory.net/rapid"
)

func TestRingTableAgreesWithTheLibrary(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		s, servers := drawCluster(t, Ring)
		var members []consistent.Member
		for _, id := range servers {
			members = append(members, id)
		}
		circle := consistent.New(members, consistent.Config{
			Hasher: ringHasher(s.Seed), PartitionCount: s.Volumes, ReplicationFactor: virtualNodes, Load: maxLoad,
		})
		for v, chain := range NewStrategy(s).Place(servers) {
			want, err := circle.GetClosestNForPartition(v, s.Replicas)
			if err != nil || !slices.EqualFunc(chain, want, func(id ServerID, m consistent.Member) bool { return id == m }) {
				t.Fatalf("volume %d is on %v, want %v (%v)", v, chain, want, err)
			}
		}
	})
}

func TestRingGivesNoServerMoreThanItsShare(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		s, servers := drawCluster(t, Ring)
		chains, share := NewStrategy(s).Place(servers), (s.Volumes+len(servers)-1)/len(servers)
		for position := range s.Replicas {
			if _, most := countRange(chains, servers, position, position); most > share {
				t.Fatalf("a server is at position %d of %d chains; its share is %d", position, most, share)
			}
		}
	})
}

func TestRingUsesOneServerSetPerServer(t *testing.T) {
	if sets := serverSets(NewStrategy(settingsFor(Ring, 5000, 3)).Place(firstServers(24))); sets != 24 {
		t.Errorf("the chains use %d server sets, want 24", sets)
	}
}

func TestRingRepairsOntoTheNextServer(t *testing.T) {
	const failed = 7
	loads := idleLoads(24)
	loads[failed-1].Available = false
	strategy := NewStrategy(settingsFor(Ring, 256, 3))
	for v, four := range NewStrategy(settingsFor(Ring, 256, 4)).Place(firstServers(24)) {
		survivors := slices.DeleteFunc(slices.Clone(four[:3]), func(id ServerID) bool { return id == failed })
		if len(survivors) == 3 {
			continue
		}
		if got := slices.Collect(strategy.Targets(Chain{Volume: VolumeID(v), Members: survivors}, loads)); got[0] != four[3] {
			t.Errorf("volume %d goes to %v, but the ring runs %v", v, got[0], four)
		}
	}
}

// The library panics if a volume finds no server with room, and a load of 1 leaves none to spare.
func TestRingHasRoomAtTheExtremes(t *testing.T) {
	for _, test := range []struct{ volumes, servers int }{{1, 1}, {1, 200}, {200, 200}, {201, 200}, {MaxVolumes, 1}, {MaxVolumes, 2}} {
		servers := firstServers(test.servers)
		chains := NewStrategy(settingsFor(Ring, test.volumes, 1)).Place(servers)
		if _, most := countRange(chains, servers, 0, 0); most != (test.volumes+test.servers-1)/test.servers {
			t.Errorf("%d volumes on %d servers: one has %d", test.volumes, test.servers, most)
		}
	}
}
