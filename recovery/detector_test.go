package recovery

import (
	"slices"
	"testing"
	"time"

	"github.com/catenastore/catena/placement"
)

func TestPlannersOwnPauseIsNobodysSilence(t *testing.T) {
	c, _, _, _ := oneChain(t)
	version := c.m.Version
	c.now += 20 * time.Second
	c.run(time.Second)
	c.elect()
	c.run(time.Second)
	if c.m.Version != version {
		t.Fatalf("the map changed: %+v", c.m)
	}
}

func TestDisksAreNotBlamedForAPauseOfTheWholeMachine(t *testing.T) {
	c, head, _, _ := oneChain(t)
	version := c.m.Version
	c.now += 2 * time.Second
	c.server(head).stalled = true // its write began before the pause
	c.run(2 * heartbeatPeriod)
	c.server(head).stalled = false
	c.run(time.Second)
	if c.m.Version != version {
		t.Fatalf("the map changed: %+v", c.m)
	}

	c.now += 2 * time.Second
	c.server(head).stalled = true
	if took := c.untilRemoved(head); took > time.Second {
		t.Fatalf("a disk that stays hung left after %v", took)
	}
}

func TestFlappingDiskIsTrustedLessEachTime(t *testing.T) {
	c, head, _, _ := oneChain(t)
	var last time.Duration
	for range 3 {
		c.server(head).stalled = true
		c.untilRemoved(head)
		c.server(head).stalled = false
		waited := c.until("its return", func() bool { return c.m.Server(head).State == placement.Up })
		if waited < last+c.p.timing.Suspect/2 {
			t.Fatalf("up after %v, and after %v the time before", waited, last)
		}
		last = waited
		c.untilHealthy()
	}
}

func TestAServerThatGetsNoMapLeavesItsChains(t *testing.T) {
	c, head, middle, tail := oneChain(t)
	c.server(middle).ignoresMaps = true
	c.silence(true, tail)
	c.until("a chain of one", func() bool { return slices.Equal(c.chain().Members, ids{head}) && !c.chain().Settling })
	c.wantProblem("gets no changes to the map")
	c.server(middle).ignoresMaps = false
	c.silence(false, tail)
	c.untilHealthy()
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
