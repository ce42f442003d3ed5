package paper

import (
	"context"
	"errors"
	"slices"
	"time"

	"github.com/catenastore/catena/bench/internal/testbed"
	"github.com/catenastore/catena/placement"
)

// The parameters of Figure 6.
const (
	timelineServers = 24
	serverBytes     = 150e9
	recoveryRate    = 6.25e6
	queryClients    = 10

	failMinute   = 30
	rebootMinute = 40
	lastMinute   = 120
	sampleEvery  = 2
)

const (
	// shrink divides the data and the recovery rate alike, so a copy takes as long and needs less memory.
	shrink = 1000
	// quickSpeedup shortens every period of a quick run, except the costs, so that the curves keep their shape.
	quickSpeedup = 10
)

// variant is a way to run Figure 6. Each gives a query curve and an update curve.
type variant struct {
	suffix   string // of its kinds in fig6.csv
	legend   string
	keepDisk bool                      // a server reboots with its data
	adjust   func(*placement.Settings) // may be nil
}

// The first is the paper's, and its claims are tested on it. Only the last balances.
var variants = []variant{
	{legend: "Catena, reboot with an empty disk"},
	{suffix: "-kept-disk", legend: "Catena, reboot with the old disk", keepDisk: true},
	{suffix: "-balanced", legend: "Catena, old disk and balancing", keepDisk: true, adjust: func(s *placement.Settings) { s.Balance = true }},
}

// timeline is two hours of a cluster in which servers fail.
type timeline struct {
	variant
	failures int

	queries, updates []float64 // a second per client; sample i ends at minute (i+1)*sampleEvery
	repairMinutes    float64   // from the failure until every chain is full-length
	joined, tailed   int       // chains that end the run with a rebooted server in them, and as their tail
}

func (t *timeline) config(o Options, speedup time.Duration) testbed.Config {
	c := manyChains(timelineServers, o.Seed)
	c.Detect, c.GiveUp = c.Detect/speedup, c.GiveUp/speedup
	c.BallastBytes = serverBytes / shrink * timelineServers / (manyVolumes * usualLength)
	c.Settings.RecoveryRate = recoveryRate / shrink * int64(speedup)
	if t.adjust != nil {
		t.adjust(&c.Settings)
	}
	return c
}

func (t *timeline) run(ctx context.Context, o Options, progress func(float64)) error {
	speedup := time.Duration(1)
	if o.Quick {
		speedup = quickSpeedup
	}
	cluster, err := testbed.NewCluster(t.config(o, speedup))
	if err != nil {
		return err
	}
	queries := testbed.Load{Clients: queryClients}.Start(cluster)
	updates := testbed.Load{Clients: 1, UpdatePercent: 100}.Start(cluster)
	minute := time.Minute / speedup
	failedAt, sample := cluster.Now()+failMinute*minute, sampleEvery*minute

	var rebooted []placement.ServerID
	for now := 0; now < lastMinute; now += sampleEvery {
		if err := ctx.Err(); err != nil {
			return err
		}
		for victim := placement.ServerID(1); int(victim) <= t.failures; victim++ {
			switch now {
			case failMinute:
				cluster.Kill(victim)
			case rebootMinute:
				id, err := cluster.Reboot(victim, t.keepDisk)
				if err != nil {
					return err
				}
				rebooted = append(rebooted, id)
			}
		}
		*queries, *updates = testbed.Tally{}, testbed.Tally{}
		const looks = 20 // at the chains, in each sample
		for range looks {
			if cluster.Run(sample/looks, nil); now >= failMinute && t.repairMinutes == 0 && cluster.Repaired() {
				t.repairMinutes = float64(cluster.Now()-failedAt) / float64(minute)
			}
		}
		t.queries = append(t.queries, float64(queries.Answered)/sample.Seconds()/queryClients)
		t.updates = append(t.updates, float64(updates.Answered)/sample.Seconds())
		progress(float64(now) / lastMinute)
	}
	if t.repairMinutes == 0 {
		return errors.New("the chains were not repaired by the end of the run")
	}
	t.countRoles(cluster.Map(), rebooted)
	return nil
}

func (t *timeline) countRoles(m *placement.Map, servers []placement.ServerID) {
	for _, c := range m.Chains {
		if slices.ContainsFunc(servers, c.Has) {
			t.joined++
		}
		if slices.Contains(servers, c.Tail()) {
			t.tailed++
		}
	}
}

// queriesAfter returns the rate of queries after the repair, over that before the failure.
func (t *timeline) queriesAfter() float64 {
	return mean(t.queries, failMinute+t.repairMinutes, lastMinute) / mean(t.queries, 0, failMinute)
}

// mean averages the samples that lie wholly between two minutes.
func mean(samples []float64, from, to float64) float64 {
	sum, count := 0.0, 0.0
	for i, value := range samples {
		if start := float64(i * sampleEvery); start >= from && start+sampleEvery <= to {
			sum, count = sum+value, count+1
		}
	}
	return sum / count
}
