package recovery

import (
	"fmt"
	"math"
	"slices"
	"strings"
	"testing"
	"time"

	"pgregory.net/rapid"

	"github.com/catenastore/catena/placement"
)

var strategies = []placement.StrategyName{placement.Ring, placement.RndSeq, placement.RndPar, placement.Copyset}

// countCopies counts the copies that start from now on.
func (c *cluster) countCopies() *int {
	copies := new(int)
	c.onCommit = func(d placement.Delta) {
		for _, chain := range d.Chains {
			if chain.Joiner != 0 && !slices.Contains(chain.Away, chain.Joiner) {
				*copies++
			}
		}
	}
	return copies
}

// wantEven wants the servers that are up, and not draining, within 10% or one volume of the mean.
func (c *cluster) wantEven() {
	c.t.Helper()
	servers := slices.DeleteFunc(c.p.Status(c.now).Servers, func(s ServerStatus) bool { return s.State != placement.Up || s.Draining })
	share := float64(len(c.m.Chains)) / float64(len(servers))
	near := func(count int, mean float64) bool { return math.Abs(float64(count)-mean) <= max(1, mean/10) }
	for _, s := range servers {
		if !near(s.Replicas, share*float64(c.m.Settings.Replicas)) || !near(s.Heads, share) || !near(s.Tails, share) {
			c.t.Fatalf("%v has %d replicas, %d heads and %d tails, and its share is %.1f heads", s.ID, s.Replicas, s.Heads, s.Tails, share)
		}
	}
}

func (c *cluster) wantRest() {
	c.t.Helper()
	before := slices.Clone(c.m.Chains)
	c.elect()
	c.run(time.Second)
	c.wantHealthy()
	for v, chain := range c.m.Chains {
		if chain.Epoch != before[v].Epoch {
			c.t.Fatalf("%+v was at rest, and became %+v", before[v], chain)
		}
	}
}

func (c *cluster) wantProblem(text string) {
	c.t.Helper()
	if problems := c.p.Status(c.now).Problems; !strings.Contains(strings.Join(problems, "\n"), text) {
		c.t.Fatalf("the problems %q lack %q", problems, text)
	}
}

func TestAnyChangesOfShapeEndBalancedAndAtRest(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		s := placement.DefaultSettings()
		s.Strategy, s.Volumes = rapid.SampledFrom(strategies).Draw(t, "strategy"), rapid.IntRange(1, 70).Draw(t, "volumes")
		s.Replicas, s.ExpectServers, s.RepairAfter = rapid.IntRange(2, 3).Draw(t, "replicas"), 4, time.Second
		zones, c := rapid.SampledFrom([]int{0, 0, 3, 4}).Draw(t, "zones"), clusterOf(t, s)
		add := func() {
			if zones == 0 {
				c.add()
			} else {
				c.addIn(fmt.Sprint(len(c.servers) % zones))
			}
		}
		for range s.ExpectServers {
			add()
		}
		c.untilHealthy()
		for range 5 {
			id := placement.ServerID(rapid.IntRange(1, len(c.servers)).Draw(t, "server"))
			switch change := rapid.SampledFrom([]string{"add", "kill", "drain", "length", "elect"}).Draw(t, "change"); change {
			case "add":
				add()
			case "kill", "drain":
				add()
				c.untilHealthy()
				if change == "kill" {
					c.silence(true, id)
					c.run(2 * time.Second)
				} else if !c.m.Server(id).Draining {
					c.drain(id, true)
				}
			case "length":
				_ = c.configure(func(s *placement.Settings) { s.Replicas = rapid.IntRange(2, 4).Draw(t, "length") })
			default:
				c.elect()
			}
			c.run(planPeriod * time.Duration(rapid.IntRange(0, 20).Draw(t, "then")))
		}
		c.untilHealthy()
		c.wantRest()
		if s.Strategy != placement.Ring && zones == 0 {
			c.wantEven()
		}
		left := map[string]bool{}
		for _, id := range c.p.goal.eligible {
			left[c.m.Server(id).Zone] = true
		}
		for _, chain := range c.m.Chains {
			if len(chain.Members) != c.m.Settings.Replicas || (len(left) >= len(chain.Members) && c.m.Zones().Crowd(chain.Members) > 1) {
				t.Fatalf("with zones %v, %+v", left, chain)
			}
		}
	})
}

func TestANewServerTakesItsShareWithTheFewestCopiesAndNoAlarm(t *testing.T) {
	c := healthyCluster(t, 100, 4)
	copies := c.countCopies()
	c.add()
	if got := c.p.Status(c.now); got.Healthy || got.Backlog.Moves != 60 {
		t.Fatalf("healthy: %v, backlog: %+v", got.Healthy, got.Backlog)
	}
	var estimated bool
	c.until("the balance", func() bool {
		status := c.p.Status(c.now)
		if status.Volumes.Degraded+status.Volumes.Unavailable > 0 {
			t.Fatalf("a move raised an alarm: %q", status.Problems)
		}
		estimated = estimated || (status.Backlog.Left > 0 && status.Copies[0].Reason == forBalance && status.Copies[0].Target == 5)
		return status.Healthy
	})
	if c.wantEven(); *copies != 60 || !estimated {
		t.Fatalf("%d copies; an estimate was seen: %v", *copies, estimated)
	}
	if c.run(time.Second); !c.p.reformer.idle || !c.p.balancer.idle {
		t.Fatal("the planner goes on looking for work")
	}
}

func TestABriefAbsenceMovesNoData(t *testing.T) {
	for _, strategy := range strategies {
		s := placement.DefaultSettings()
		s.Strategy, s.Volumes, s.ExpectServers = strategy, 100, 5
		c := clusterOf(t, s)
		for range s.ExpectServers {
			c.add()
		}
		c.untilHealthy()
		copies := c.countCopies()
		c.silence(true, 2)
		c.run(s.RepairAfter / 2)
		c.must(c.restart(2, nil))
		c.untilHealthy()
		if c.wantEven(); *copies != 0 {
			t.Errorf("%s: %d copies", strategy, *copies)
		}
	}
}

func TestMovesGiveWayToARepair(t *testing.T) {
	c := healthyCluster(t, 40, 5)
	c.must(c.configure(func(s *placement.Settings) { s.RepairAfter = 0 }))
	c.server(c.add()).slow = true
	c.run(time.Second)
	moving := func(s CopyStatus) bool { return s.Reason == forBalance }
	victim := placement.ServerID(0)
	for id := placement.ServerID(1); victim == 0; id++ { // one that leaves some move alone
		if slices.ContainsFunc(c.m.Chains, func(chain placement.Chain) bool { return chain.Joiner != 0 && !chain.Has(id) }) {
			victim = id
		}
	}
	c.silence(true, victim)
	c.run(2 * time.Second)
	if copies := c.p.Status(c.now).Copies; len(copies) == 0 || slices.ContainsFunc(copies, moving) {
		t.Fatalf("copies = %+v", copies)
	}
}

func TestAFullServerIsOwedNothingUntilItHasRoom(t *testing.T) {
	c := healthyCluster(t, 20, 3)
	id := c.add()
	c.server(id).full = true
	c.heartbeat(id)
	c.untilHealthy()
	c.run(time.Second)
	c.server(id).full = false
	c.run(5 * time.Second)
	c.wantEven()
}

func TestRepairKeepsZonesApartWithoutBalancing(t *testing.T) {
	for _, strategy := range strategies {
		s := placement.DefaultSettings()
		s.Strategy, s.Volumes, s.ExpectServers, s.Balance, s.RepairAfter = strategy, 30, 6, false, 0
		c := clusterOf(t, s)
		c.onCommit = func(d placement.Delta) {
			for _, chain := range d.Chains {
				if c.m.Zones().Crowd(chain.Members) > 1 {
					t.Fatalf("%s: %+v", strategy, chain)
				}
			}
		}
		for _, zone := range "aabbcc" {
			c.addIn(string(zone))
		}
		c.untilHealthy()
		c.silence(true, 1)
		c.run(time.Second)
		c.untilHealthy()

		c.onCommit = nil
		c.silence(true, 2)
		c.run(time.Second)
		c.untilHealthy()
		c.wantProblem("30 of 30 volumes have replicas that share a zone: chains of 3 need servers in 3 zones")
	}
}

func TestManyCatchUpsRunAtOnceOnlyWhileTheyAreFast(t *testing.T) {
	c := healthyCluster(t, 300, 3)
	most := func(slow bool) (copies int) {
		c.silence(true, 1)
		c.run(2 * time.Second)
		c.must(c.restart(1, nil))
		c.server(1).slow = slow
		for end := c.now + 3*time.Second; c.now < end; c.step() {
			copies = max(copies, len(c.p.Status(c.now).Copies))
		}
		return copies
	}
	if fast, slow := most(false), most(true); fast != fastCopyFactor*maxCatchUps || slow != maxCatchUps {
		t.Fatalf("%d fast catch-ups at once, and %d slow ones", fast, slow)
	}
}

func TestAServerTakesSeveralRepairsAtOnceOnlyWhileTheyAreFast(t *testing.T) {
	most := func(short bool) int {
		m := &placement.Map{Settings: placement.DefaultSettings(), Servers: []placement.Server{{ID: 1}, {ID: 2}, {ID: 3}}}
		for v := range placement.VolumeID(30) {
			m.Chains = append(m.Chains, placement.Chain{Volume: v, Epoch: 1, Members: ids{1, 2}})
		}
		return len(NewScheduler(m.Settings).Next(m, Conditions{
			Live: func(placement.ServerID) bool { return true }, Full: func(placement.ServerID) bool { return false },
			Absent: func(placement.ServerID) time.Duration { return 0 }, Avoid: func(Copy) bool { return false }, fastRepairs: short,
		}))
	}
	if short, long := most(true), most(false); short != 8 || long != 1 {
		t.Fatalf("%d short repairs at once, and %d long ones", short, long)
	}
}

func TestAServerDoesNotReturnToAChainThatIsInItsZoneAgain(t *testing.T) {
	m := &placement.Map{Settings: placement.DefaultSettings(), Chains: []placement.Chain{{Epoch: 1, Members: ids{2, 3}, Away: ids{1}}}}
	for i, zone := range "aabc" {
		m.Servers = append(m.Servers, placement.Server{ID: placement.ServerID(i + 1), Zone: string(zone)})
	}
	copies := NewScheduler(m.Settings).Next(m, Conditions{
		Live: func(placement.ServerID) bool { return true }, Full: func(placement.ServerID) bool { return false },
		Absent: func(placement.ServerID) time.Duration { return 0 }, Avoid: func(Copy) bool { return false },
	})
	if !slices.Equal(copies, []Copy{{Source: 3, Target: 4}}) {
		t.Fatalf("copies = %+v", copies)
	}
}
