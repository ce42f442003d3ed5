package recovery

import (
	"slices"
	"testing"
	"time"

	"github.com/catenastore/catena/placement"
)

func TestFirstChainsWaitForTheExpectedServers(t *testing.T) {
	c := newCluster(t, 4, 2, 3)
	c.add()
	c.run(time.Second)
	if got := c.p.Status(c.now); got.Healthy || !slices.Equal(got.Problems, []string{"waiting for 2 more servers"}) {
		t.Fatalf("status = %+v", got)
	}
	c.add()
	c.server(c.add()).slow = true
	c.step()
	for _, chain := range c.m.Chains {
		if chain.Epoch != 1 || !chain.Settling || chain.Settled != 0 || len(chain.Members) != 2 {
			t.Fatalf("first chain = %+v", chain)
		}
	}
}

func TestSilentMemberLeavesWithinASecond(t *testing.T) {
	c, head, middle, tail := oneChain(t)
	c.silence(true, middle)
	took := c.untilRemoved(middle)
	c.want("former", c.chain().Former, middle)
	if took < c.p.timing.Suspect-heartbeatPeriod || took+c.untilSettled() > time.Second {
		t.Fatalf("removed after %v, and settled at %v", took, c.now)
	}
	c.want("members", c.chain().Members, head, tail)
	c.want("away", c.chain().Away, middle)
	if got := c.chain(); got.Epoch != 2 || got.Settled != 2 || got.Former != nil {
		t.Fatalf("chain = %+v", got)
	}
}

func TestChainSettlesOnlyWhenEveryMemberIsReady(t *testing.T) {
	c, head, _, tail := oneChain(t)
	c.server(head).slow = true
	c.must(c.restart(tail, nil))
	c.run(10 * time.Second)
	if got := c.chain(); !got.Settling || len(got.Members) != 3 {
		t.Fatalf("chain = %+v", got)
	}
	c.server(head).slow = false
	c.untilHealthy()
}

func TestMembersThatFailTogetherAllStay(t *testing.T) {
	faults := map[string]func(*process, bool){
		"silent":  func(s *process, on bool) { s.silent = on },
		"stalled": func(s *process, on bool) { s.stalled = on },
	}
	for name, set := range faults {
		for length := 400 * time.Millisecond; length < 2*time.Second; length += planPeriod {
			c, _, _, _ := oneChain(t)
			for _, on := range []bool{true, false} {
				for _, s := range c.servers {
					set(s, on)
				}
				c.run(length)
			}
			c.untilHealthy()
			if c.chain().Epoch != 1 {
				t.Fatalf("%s for %v: chain = %+v", name, length, c.chain())
			}
		}
	}
}

func TestFormerMemberTakesOverWhenTheSurvivorWasTheDeadOne(t *testing.T) {
	c, head, middle, tail := oneChain(t)
	c.silence(true, head, middle)
	c.server(tail).slow = true
	c.until("two removals", func() bool { return len(c.chain().Former) == 2 })
	c.silence(true, tail)
	c.run(time.Minute)
	c.want("members", c.chain().Members, tail)

	c.silence(false, head, middle)
	if waited := c.untilRemoved(tail); waited < c.p.timing.Grace {
		t.Fatalf("gave up on the member after %v", waited)
	}
	if got := c.chain(); len(got.Members) != 1 || len(got.Former) != 2 || !slices.Contains(got.Former, tail) {
		t.Fatalf("chain = %+v", got)
	}
}

func TestFirstToDieCannotBringAVolumeBack(t *testing.T) {
	c, head, middle, tail := oneChain(t)
	for _, id := range (ids{head, middle, tail}) {
		c.silence(true, id)
		c.run(2 * time.Second)
	}
	c.must(c.restart(head, nil))
	c.run(5 * time.Minute)
	c.want("members", c.chain().Members, tail)
	want := "volume 0: all of its servers (" + c.server(tail).Address + ") are down: start one, or accept the loss with `catena recover`"
	if got := c.p.Status(c.now); got.Volumes.Unavailable != 1 || got.Problems[0] != want {
		t.Fatalf("status = %+v", got)
	}
}

func TestLostLastMemberGivesWayToAFormerOne(t *testing.T) {
	c, head, middle, tail := oneChain(t)
	c.server(tail).slow = true
	c.silence(true, head, middle)
	c.until("two removals", func() bool { return len(c.chain().Former) == 2 })
	c.server(tail).faults[0] = placement.Lost
	c.run(time.Minute)
	c.want("members", c.chain().Members)
	c.want("away", c.chain().Away, tail)

	c.silence(false, head)
	c.untilSettled()
	c.want("members", c.chain().Members, head)
}

func TestDamagedMemberLeavesOnlyForAnUndamagedOne(t *testing.T) {
	c, head, middle, tail := oneChain(t)
	for _, id := range (ids{head, middle, tail}) {
		c.server(id).faults[0] = placement.Damaged
	}
	for _, id := range (ids{head, middle, tail}) {
		c.heartbeat(id)
	}
	c.run(time.Second)
	if got := c.p.Status(c.now); c.chain().Epoch != 1 || got.Healthy || got.Volumes.Degraded != 1 {
		t.Fatalf("chain %+v, status %+v", c.chain(), got)
	}
	clear(c.server(middle).faults)
	c.untilRemoved(head)
	c.want("former", c.chain().Former, head, tail)
	c.untilHealthy()
}

func TestErasRiseOneAtATimeAndRecordMarks(t *testing.T) {
	c, head, _, _ := oneChain(t)
	c.server(head).Mark = 99
	c.run(time.Minute)
	if c.m.Era != 2 || c.m.Server(head).Mark != 99 {
		t.Fatalf("era %d, mark %d", c.m.Era, c.m.Server(head).Mark)
	}
	c.now += time.Hour
	c.run(time.Second)
	if c.m.Era != 3 {
		t.Fatalf("era %d after a pause", c.m.Era)
	}
}

func BenchmarkPlanWhenNothingIsWrong(b *testing.B) {
	c := healthyCluster(b, 5000, 24)
	for b.Loop() {
		c.p.Plan(c.now)
	}
}
