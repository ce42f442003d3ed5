package recovery

import (
	"slices"
	"testing"
	"time"

	"github.com/catenastore/catena/placement"
)

const fastSync, slowSync = 2 * time.Millisecond, 300 * time.Millisecond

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
		"one is slow":                 {[]time.Duration{slowSync, fastSync, fastSync, fastSync}, ids{1}},
		"half are slow":               {[]time.Duration{slowSync, slowSync, fastSync, fastSync}, ids{1, 2}},
		"most are slow":               {[]time.Duration{slowSync, slowSync, slowSync, fastSync}, nil},
		"all are slow, one more so":   {[]time.Duration{3 * slowSync, slowSync, slowSync, slowSync}, nil},
		"a hard disk among flash":     {[]time.Duration{20 * time.Millisecond, time.Microsecond, time.Microsecond, time.Microsecond}, nil},
		"the others report no syncs":  {[]time.Duration{slowSync, 0, 0, 0}, nil},
		"only one other reports some": {[]time.Duration{slowSync, fastSync, 0, 0}, ids{1}},
	} {
		t.Run(name, func(t *testing.T) {
			c := healthyCluster(t, 16, 4)
			c.setSyncTimes(test.times...)
			c.run(10 * time.Second)
			var out ids
			for _, s := range c.m.Servers {
				if c.p.m.chainsOf(s.ID) == 0 {
					out = append(out, s.ID)
				}
			}
			c.want("the servers with no chain", out, test.out...)
		})
	}
}

func TestReadsAreComparedWithReads(t *testing.T) {
	c := healthyCluster(t, 16, 4)
	c.setSyncTimes(fastSync, fastSync, fastSync, fastSync)
	c.servers[0].readTime = slowSync
	c.run(10 * time.Second)
	if c.p.m.chainsOf(1) == 0 {
		t.Fatal("its reads were compared with the others' syncs")
	}
	c.servers[1].readTime = fastSync
	c.until("its removal", func() bool { return c.p.m.chainsOf(1) == 0 })
	c.wantProblem("s1 (host1:1) has a slow disk, with 300ms for a read")

	c.servers[1].readTime = 0 // the others fall idle, which is no reason to take it back
	for range 1000 {
		if c.step(); c.p.m.chainsOf(1) > 0 {
			t.Fatalf("it is back at %v", c.now)
		}
	}
	c.servers[0].readTime = fastSync
	c.until("its return", func() bool { return c.p.m.chainsOf(1) > 0 })
}

func TestADiskThatIsSlowOnlyUnderLoadStaysOutEverLonger(t *testing.T) {
	c := healthyCluster(t, 4, 3)
	var rests []time.Duration
	for range 4 {
		c.setSyncTimes(slowSync, fastSync, fastSync)
		c.until("its removal", func() bool { return c.p.m.chainsOf(1) == 0 })
		c.wantProblem("s1 (host1:1) has a slow disk, with 300ms for a sync")
		c.setSyncTimes(fastSync)
		rests = append(rests, c.until("its return", func() bool { return c.p.m.chainsOf(1) > 0 }).Round(time.Second))
		c.untilHealthy()
	}
	if want := []time.Duration{6 * time.Second, 12 * time.Second, 24 * time.Second, 48 * time.Second}; !slices.Equal(rests, want) {
		t.Errorf("it stayed out for %v, want %v", rests, want)
	}
}

func TestANewLeaderDoesNotTakeASlowDiskBack(t *testing.T) {
	c := healthyCluster(t, 4, 3)
	c.setSyncTimes(slowSync, fastSync, fastSync)
	c.run(10 * time.Second)
	c.elect()
	for range 1000 {
		if c.step(); c.p.m.chainsOf(1) > 0 {
			t.Fatalf("it is back at %v", c.now)
		}
	}
}

func TestASlowDiskStaysWhereItIsNeeded(t *testing.T) {
	for name, need := range map[string]func(c *cluster){
		"the last replica": func(c *cluster) { c.silence(true, 2, 3) },
		"the last complete replica": func(c *cluster) {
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
			c.heartbeat(4)
			c.setSyncTimes(slowSync, fastSync, fastSync, fastSync)
			c.run(20 * time.Second)
			c.wantProblem("holds back 1 chains that cannot do without it")
			if c.p.Status(c.now).Healthy {
				t.Error("it is healthy")
			}
		})
	}
}
