package placement_test

import (
	"fmt"
	"log"
	"slices"

	"github.com/catenastore/catena/placement"
)

// Place 1,000 volumes on 24 servers with each strategy. A volume is lost when all
// of its servers fail together, so fewer sets make a loss rarer. More partners
// make the repair of a server faster.
func Example() {
	var servers []placement.ServerID
	for id := range placement.ServerID(24) {
		servers = append(servers, id+1)
	}
	settings := placement.DefaultSettings()
	settings.Volumes = 1000

	for _, settings.Strategy = range []placement.StrategyName{placement.Ring, placement.RndPar, placement.Copyset} {
		if err := settings.Validate(); err != nil {
			log.Fatal(err)
		}
		chains := placement.NewStrategy(settings).Place(servers)

		sets, partners := map[string]bool{}, map[placement.ServerID]bool{}
		for _, chain := range chains {
			sets[fmt.Sprint(slices.Sorted(slices.Values(chain)))] = true
			if slices.Contains(chain, 1) {
				for _, id := range chain {
					partners[id] = true
				}
			}
		}
		delete(partners, 1)
		fmt.Printf("%s: %d sets, s1 has %d partners, and cat.jpg is on %v\n",
			settings.Strategy, len(sets), len(partners), chains[placement.VolumeOf("cat.jpg", settings.Volumes)])
	}
	// Output:
	// ring: 24 sets, s1 has 4 partners, and cat.jpg is on [s14 s7 s13]
	// rndpar: 781 sets, s1 has 23 partners, and cat.jpg is on [s18 s1 s17]
	// copyset: 72 sets, s1 has 18 partners, and cat.jpg is on [s1 s21 s8]
}

// Count the replicas that must be copied when a seventh server joins six.
func ExampleStrategy_homes() {
	settings := placement.DefaultSettings()
	servers := []placement.ServerID{1, 2, 3, 4, 5, 6, 7}

	for _, settings.Strategy = range []placement.StrategyName{placement.Ring, placement.RndPar} {
		strategy := placement.NewStrategy(settings)
		var chains []placement.Chain
		for v, members := range strategy.Place(servers[:6]) {
			chains = append(chains, placement.Chain{Volume: placement.VolumeID(v), Members: members})
		}
		copies := 0
		for v, home := range strategy.Homes(chains, servers, nil) {
			for _, id := range home {
				if !chains[v].Has(id) {
					copies++
				}
			}
		}
		fmt.Printf("%s copies %d of %d replicas\n", settings.Strategy, copies, settings.Volumes*settings.Replicas)
	}
	// Output:
	// ring copies 152 of 768 replicas
	// rndpar copies 109 of 768 replicas
}
