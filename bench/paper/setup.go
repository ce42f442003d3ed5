package paper

import (
	"time"

	"github.com/catenastore/catena/bench/internal/testbed"
	"github.com/catenastore/catena/placement"
)

// The paper's parameters that more than one figure uses.
const (
	busyClients = 25
	manyVolumes = 5000
	usualLength = 3
)

var costs = testbed.Costs{
	Message: time.Millisecond,
	Query:   5 * time.Millisecond,
	Update:  50 * time.Millisecond,
	Apply:   20 * time.Millisecond,
}

// oneChain is the cluster of Figure 4. The paper does not say how many objects
// there are, which matters only to reads from any member.
func oneChain(replicas int, seed uint64) testbed.Config {
	s := placement.DefaultSettings()
	s.Volumes, s.Replicas, s.ExpectServers, s.Seed = 1, replicas, replicas, seed
	s.Strategy, s.Reads, s.RepairAfter = placement.RndPar, placement.ReadTail, 0
	s.Balance = false // the paper's master only repairs
	return testbed.Config{Settings: s, Costs: costs, Detect: 10 * time.Second, GiveUp: 3 * time.Second, Objects: 1000}
}

// manyChains is the cluster of Figures 5 and 6.
func manyChains(servers int, seed uint64) testbed.Config {
	c := oneChain(usualLength, seed)
	c.Settings.Volumes, c.Settings.ExpectServers = manyVolumes, servers
	c.Costs.Dispatch, c.Objects = time.Millisecond, 1
	return c
}

// requests is how many a point of Figure 4 or 5 is measured over.
func (o Options) requests() int {
	if o.Quick {
		return 5_000
	}
	return 100_000
}

func (o Options) busyLoad(updatePercent int) testbed.Load {
	return testbed.Load{Clients: busyClients, UpdatePercent: updatePercent, Seed: o.Seed}
}
