package recovery

import (
	"slices"
	"strings"
	"testing"

	"github.com/catenastore/catena/placement"
)

func (c *cluster) drain(id placement.ServerID, draining bool) {
	d, err := c.p.Drain(id, draining, c.now)
	c.must(err)
	c.commit(d)
}

func TestADrainAddsEachReplicaBeforeItRemovesOne(t *testing.T) {
	c := healthyCluster(t, 20, 5)
	c.drain(2, true)
	c.until("the end of the drain", func() bool {
		if slices.ContainsFunc(c.m.Chains, func(chain placement.Chain) bool { return len(chain.Members) < 3 }) {
			t.Fatal("a chain is short")
		}
		return c.p.Status(c.now).Healthy
	})
	c.must(c.restart(2, func(*Registration) {}))
	if s := c.p.Status(c.now).Servers[1]; s.Replicas != 0 || !s.Draining {
		t.Fatalf("the drained server is %+v", s)
	}
}

func TestADrainWithNowhereToGoSaysSoAtOnce(t *testing.T) {
	c := healthyCluster(t, 4, 4)
	c.drain(1, true)
	if d, err := c.p.Drain(2, true, c.now); d.To != 0 || err == nil || !strings.Contains(err.Error(), "nowhere to go") {
		t.Fatalf("delta %+v, error %v", d, err)
	}
	c.until("a longer chain", func() bool {
		return slices.ContainsFunc(c.m.Chains, func(chain placement.Chain) bool { return len(chain.Members) > 3 })
	})
	c.drain(1, false)
	c.untilHealthy()
}
