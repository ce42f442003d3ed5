package mtbu

import (
	"context"
	"fmt"
	"slices"

	"github.com/catenastore/catena/placement"
)

const (
	// repairsTimed is how many servers are failed, one at a time, for the mean repair time.
	repairsTimed = 3
	// finestRepair is the most replicas a server has while a repair is timed.
	// More and smaller ones would take longer to simulate, and about as long to copy.
	finestRepair = 400
)

// Traits describe how a strategy places one cluster.
type Traits struct {
	Strategy placement.StrategyName `json:"placement"`
	Replicas Range                  `json:"replicas"` // on each server
	Heads    Range                  `json:"heads"`
	Tails    Range                  `json:"tails"`
	Partners Range                  `json:"scatter_width"` // the others that a server shares chains with
	Sets     int                    `json:"server_sets"`

	// The share of all replicas that is copied when a server joins, or leaves for good.
	// MovedOnLeave and RepairSeconds are nil if no server can be spared.
	MovedOnJoin   float64  `json:"moved_on_join"`
	MovedOnLeave  *float64 `json:"moved_on_leave"`
	RepairSeconds *float64 `json:"repair_seconds"` // from a failure until every chain is full-length

	// The chance that servers which fail together lose a volume, and how many they lose if they do.
	LossChance  float64 `json:"loss_chance"`
	VolumesLost float64 `json:"volumes_lost"`
}

// Range is the least and the most that any server has.
type Range struct {
	Min int `json:"min"`
	Max int `json:"max"`
}

// Survey places a cluster and measures the result. Together is how many of its servers fail at once.
func Survey(ctx context.Context, c Cluster, together int) (Traits, error) {
	if err := c.Validate(); err != nil {
		return Traits{}, err
	}
	if together < 0 || together > c.Servers {
		return Traits{}, fmt.Errorf("%d of %d servers cannot fail together", together, c.Servers)
	}
	strategy := placement.NewStrategy(c.settings())
	chains := strategy.Place(firstServers(c.Servers))
	sets := distinctSets(chains)
	t := Traits{
		Strategy:    c.Strategy,
		Replicas:    places(chains, c.Servers, 0, c.Replicas),
		Heads:       places(chains, c.Servers, 0, 1),
		Tails:       places(chains, c.Servers, c.Replicas-1, c.Replicas),
		Partners:    rangeOf(partners(sets, c.Servers)[1:]),
		Sets:        len(sets),
		MovedOnJoin: moved(strategy, chains, c.Servers+1),
	}
	t.LossChance, t.VolumesLost = lossTogether(c, sets, together)
	if c.Servers > c.Replicas && ctx.Err() == nil {
		t.MovedOnLeave = new(moved(strategy, chains, c.Servers-1))
		if c.Replicas > 1 {
			t.RepairSeconds = new(repairSeconds(ctx, c))
		}
	}
	return t, ctx.Err()
}

func rangeOf(counts []int) Range { return Range{slices.Min(counts), slices.Max(counts)} }

// places counts how often each server stands at the positions from first up to end.
func places(chains [][]placement.ServerID, servers, first, end int) Range {
	counts := make([]int, servers)
	for _, chain := range chains {
		for _, id := range chain[first:end] {
			counts[id-1]++
		}
	}
	return rangeOf(counts)
}

// moved returns the share of the replicas that must be copied to suit a new number of servers.
func moved(strategy placement.Strategy, placed [][]placement.ServerID, servers int) float64 {
	chains := make([]placement.Chain, len(placed))
	for v, members := range placed {
		chains[v] = placement.Chain{Volume: placement.VolumeID(v), Members: members}
	}
	copies := 0
	for v, home := range strategy.Homes(chains, firstServers(servers), nil) {
		for _, id := range home {
			if !chains[v].Has(id) {
				copies++
			}
		}
	}
	return float64(copies) / float64(len(placed)*len(placed[0]))
}

// repairSeconds is the mean time that the Detailed model takes to make up for one server.
func repairSeconds(ctx context.Context, c Cluster) float64 {
	c.Volumes = min(c.volumes(), finestRepair*c.Servers/c.Replicas)
	d := newDetailedSystem(c)
	seconds, timed := 0.0, 0
	for id := placement.ServerID(1); int(id) <= c.Servers && timed < repairsTimed; id++ {
		if len(d.homeTo[id]) == 0 {
			continue
		}
		d.reset()
		for d.fail(id); d.level() > 0 && ctx.Err() == nil; d.step() {
			seconds += d.due()
		}
		timed++
	}
	return seconds / float64(timed)
}
