package recovery

import (
	"testing"
	"time"
)

func TestCutRemovesTheAccused(t *testing.T) {
	c, head, middle, tail := oneChain(t)
	c.server(head).cuts = ids{middle}
	c.untilRemoved(middle)
	c.want("members", c.chain().Members, head, tail)
}

func TestServerThatAccusesEveryoneIsTheOneToGo(t *testing.T) {
	c, head, middle, tail := oneChain(t)
	c.server(middle).cuts = ids{head, tail}
	c.run(2 * time.Second)
	c.want("members", c.chain().Members, head, tail)
}

func TestMutualCutsLeaveOneMember(t *testing.T) {
	c, head, middle, tail := oneChain(t)
	for _, s := range c.servers {
		s.cuts = ids{head, middle, tail, 0, 99}
	}
	c.run(10 * time.Second)
	if got := c.chain(); len(got.Members) != 1 || got.Settling {
		t.Fatalf("chain = %+v", got)
	}
}

func TestCutToADyingServerIsLeftToSuspicion(t *testing.T) {
	c, head, middle, tail := oneChain(t)
	c.silence(true, head, tail)
	c.server(middle).cuts = ids{head, tail}
	c.run(2 * time.Second)
	c.want("members", c.chain().Members, middle)
}

func TestLastingCutDoesNotFlap(t *testing.T) {
	c := healthyCluster(t, 32, 3)
	// Servers 1 and 2 notice their cut whenever some chain makes them neighbours.
	used := func() bool {
		for _, chain := range c.m.Chains {
			if between(chain.Tail(), chain.Joiner) == between(1, 2) {
				return true
			}
		}
		return c.p.m.neighbours()[between(1, 2)]
	}
	tries := 0
	for end := c.now + 5*time.Minute; c.now < end; c.step() {
		if !used() {
			c.server(1).cuts = nil
		} else if c.server(1).cuts == nil {
			c.server(1).cuts = ids{2}
			tries++
		}
	}
	if tries < 2 || tries > 10 {
		t.Fatalf("the link was tried %d times", tries)
	}
	c.server(1).cuts = nil
	c.untilHealthy()
}

func TestCutBetweenTailAndJoinerDropsTheJoiner(t *testing.T) {
	c, head, middle, tail := oneChain(t)
	c.startCopy(head)
	c.server(head).cuts = ids{tail}
	c.until("the drop", func() bool { return c.chain().Joiner == 0 })
	c.run(time.Second)
	if got := c.chain(); got.Joiner != 0 || got.Settling {
		t.Fatalf("chain = %+v", got)
	}
	c.want("members", c.chain().Members, middle, tail)
}
