package mtbu

import (
	"math/rand/v2"
	"slices"

	"github.com/catenastore/catena/placement"
)

const togetherSamples = 2000

// lossTogether returns the chance that n servers, failing at once, lose a
// volume, and the mean number lost if they do.
//
// It draws only failures that do: a random set, and random others. A failure
// that takes k sets is drawn k times too often, so it counts for 1/k (Karp and
// Luby). The error is thus small however small the chance.
func lossTogether(c Cluster, sets []serverSet, n int) (chance, volumes float64) {
	if n < c.Replicas {
		return 0, 0
	}
	ofOneSet := 1.0
	for i := range c.Replicas {
		ofOneSet *= float64(n-i) / float64(c.Servers-i)
	}
	led := make([][]serverSet, c.Servers+1) // by the lowest ID, so that each is met once
	for _, set := range sets {
		led[set.members[0]] = append(led[set.members[0]], set)
	}

	random, failed, share := rand.New(rand.NewPCG(c.Seed, 0)), newServerList(c.Servers), 0.0
	alive := func(id placement.ServerID) bool { return !failed.listed[id] }
	for range togetherSamples {
		failed.clear()
		for _, id := range sets[random.IntN(len(sets))].members {
			failed.add(id)
		}
		for len(failed.ids) < n {
			failed.add(placement.ServerID(1 + random.IntN(c.Servers)))
		}
		taken := 0
		for _, id := range failed.ids {
			for _, set := range led[id] {
				if !slices.ContainsFunc(set.members, alive) {
					taken++
				}
			}
		}
		share += 1 / float64(taken)
	}
	chance = min(1, ofOneSet*float64(len(sets))*share/togetherSamples)
	return chance, ofOneSet * float64(c.volumes()) / chance
}
