package recovery

import (
	"errors"
	"slices"
	"testing"
	"time"

	"github.com/catenastore/catena/placement"
)

const quickSync, slowSync = 2 * time.Millisecond, 300 * time.Millisecond

func (c *cluster) setSyncTimes(times ...time.Duration) {
	for i, took := range times {
		c.servers[i].syncTime = took
	}
}

func TestWhichDisksLeaveTheirChains(t *testing.T) {
	for name, test := range map[string]struct {
		times []time.Duration
		out   ids
	}{
		"one is slow":                 {[]time.Duration{slowSync, quickSync, quickSync, quickSync}, ids{1}},
		"half are slow":               {[]time.Duration{slowSync, slowSync, quickSync, quickSync}, ids{1, 2}},
		"most are slow":               {[]time.Duration{slowSync, slowSync, slowSync, quickSync}, nil},
		"all are slow, one more so":   {[]time.Duration{3 * slowSync, slowSync, slowSync, slowSync}, nil},
		"a hard disk among flash":     {[]time.Duration{20 * time.Millisecond, time.Microsecond, time.Microsecond, time.Microsecond}, nil},
		"the others report no syncs":  {[]time.Duration{slowSync, 0, 0, 0}, nil},
		"only one other reports some": {[]time.Duration{slowSync, quickSync, 0, 0}, ids{1}},
	} {
		t.Run(name, func(t *testing.T) {
			c := healthyCluster(t, 16, 4)
			c.setSyncTimes(test.times...)
			c.run(10 * time.Second)
			var out ids
			for _, s := range c.m.Servers {
				if c.p.chainsOf(s.ID) == 0 {
					out = append(out, s.ID)
				}
			}
			c.want("the servers with no chain", out, test.out...)
		})
	}
}

func TestADiskThatIsSlowOnlyUnderLoadStaysOutEverLonger(t *testing.T) {
	c := healthyCluster(t, 4, 3)
	var rests []time.Duration
	for range 4 {
		c.setSyncTimes(slowSync, quickSync, quickSync)
		c.until("its removal", func() bool { return c.p.chainsOf(1) == 0 })
		c.wantProblem("s1 (host1:1) has a slow disk, with 300ms for a sync")
		c.setSyncTimes(quickSync)
		rests = append(rests, c.until("its return", func() bool { return c.p.chainsOf(1) > 0 }).Round(time.Second))
		c.untilHealthy()
	}
	if want := []time.Duration{6 * time.Second, 12 * time.Second, 24 * time.Second, 48 * time.Second}; !slices.Equal(rests, want) {
		t.Errorf("it stayed out for %v, want %v", rests, want)
	}
}

func TestANewLeaderDoesNotTakeASlowDiskBack(t *testing.T) {
	c := healthyCluster(t, 4, 3)
	c.setSyncTimes(slowSync, quickSync, quickSync)
	c.run(10 * time.Second)
	c.elect()
	for range 1000 {
		if c.step(); c.p.chainsOf(1) > 0 {
			t.Fatalf("it is back at %v", c.now)
		}
	}
}

func TestASlowDiskStaysWhereItIsNeeded(t *testing.T) {
	for name, need := range map[string]func(c *cluster){
		"the last replica": func(c *cluster) { c.silence(true, 2, 3) },
		"the last intact replica": func(c *cluster) {
			c.server(2).faults[0], c.server(3).faults[0] = placement.Damaged, placement.Damaged
			c.server(2).slow, c.server(3).slow = true, true
		},
		"min-replicas": func(c *cluster) {
			d, err := c.p.Configure(func(s *placement.Settings) { s.MinReplicas = 3 }, c.now)
			c.must(err)
			c.commit(d)
		},
	} {
		t.Run(name, func(t *testing.T) {
			c := healthyCluster(t, 1, 3)
			need(c)
			c.run(time.Second)
			c.add()
			c.server(4).full = true
			c.beat(4)
			c.setSyncTimes(slowSync, quickSync, quickSync, quickSync)
			c.run(20 * time.Second)
			c.wantProblem("holds back 1 chains that cannot do without it")
			if c.p.Status(c.now).Healthy {
				t.Error("it is healthy")
			}
		})
	}
}

func TestAServerThatGetsNoMapLeavesItsChains(t *testing.T) {
	c, head, middle, tail := oneChain(t)
	c.server(middle).deaf = true
	c.silence(true, tail)
	c.until("a chain of one", func() bool { return slices.Equal(c.chain().Members, ids{head}) && !c.chain().Settling })
	c.wantProblem("gets no changes to the map")
	c.server(middle).deaf = false
	c.silence(false, tail)
	c.untilHealthy()
}

func TestACopyOfARunningServerIsRefusedForGood(t *testing.T) {
	for _, address := range []string{"host1:1", "elsewhere:1"} {
		c := healthyCluster(t, 1, 3)
		r := c.server(1).Registration
		r.Boot, r.Replaces, r.Address = 99, r.Boot, address
		var err error
		c.until("a verdict", func() bool {
			_, err = c.p.Register(r, c.now)
			return !errors.Is(err, errStillRunning)
		})
		c.wantError(err, ErrRefused)
		c.wantHealthy()
	}
}

func TestCopiesThatStartTogetherAreAllRefused(t *testing.T) {
	c := healthyCluster(t, 1, 3)
	r := c.server(1).Registration
	r.Replaces = r.Boot
	waiting := []uint64{97, 98, 99}
	c.until("a verdict on each", func() bool {
		waiting = slices.DeleteFunc(waiting, func(boot uint64) bool {
			r.Boot = boot
			_, err := c.p.Register(r, c.now)
			return errors.Is(err, ErrRefused)
		})
		return len(waiting) == 0
	})
}

func TestSilenceIsJudgedAgainstTheOtherServers(t *testing.T) {
	for late, wantDown := range []bool{true, true, false} {
		c := healthyCluster(t, 4, 4)
		others := ids{2, 3}[:late]
		c.silence(true, others...)
		c.run(300 * time.Millisecond)
		c.silence(false, others...)
		c.silence(true, 1)
		c.run(time.Second)
		if down := c.m.Server(1).State == placement.Down; down != wantDown {
			t.Errorf("with %d other servers late, down is %v after a second of silence", late, down)
		}
		if c.run(2 * time.Second); c.m.Server(1).State != placement.Down {
			t.Errorf("with %d other servers late, a dead one is never down", late)
		}
	}
}

func TestServersThatAreGoneDoNotHideOneThatIsInTrouble(t *testing.T) {
	c := healthyCluster(t, 4, listedProblems+4)
	for id := range placement.ServerID(listedProblems + 1) {
		c.silence(true, id+1)
	}
	c.server(listedProblems + 4).full = true
	c.run(time.Second)
	c.wantProblem("is short of disk space")
}
