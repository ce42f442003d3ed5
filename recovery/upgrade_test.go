package recovery

import (
	"strings"
	"testing"
	"time"

	"github.com/catenastore/catena/placement"
)

func speaksStriped(r *Registration) { r.Protocol = placement.StripedProtocol }

func (c *cluster) upgrade(servers ...placement.ServerID) {
	for _, id := range servers {
		c.must(c.restart(id, speaksStriped))
	}
}

func (c *cluster) wantProtocol(want placement.Protocol) {
	c.t.Helper()
	if c.run(3 * time.Second); c.m.Protocol != want {
		c.t.Fatalf("the protocol is %d, want %d", c.m.Protocol, want)
	}
}

func TestProtocolWaitsForTheMasters(t *testing.T) {
	c := healthyCluster(t, 4, 3)
	c.upgrade(1, 2, 3)
	c.wantProtocol(0)
	if problems := c.p.Status(c.now).Problems; len(problems) > 0 {
		t.Errorf("a caller that says nothing of its masters is told %q", problems)
	}
	c.elect() // it learns the servers' protocols from their heartbeats
	c.p.MastersSpeak(placement.StripedProtocol)
	c.wantProtocol(placement.StripedProtocol)
}

func TestProtocolWaitsForThePresentProcessOfEveryServer(t *testing.T) {
	c := healthyCluster(t, 4, 3)
	c.p.MastersSpeak(placement.StripedProtocol)
	c.upgrade(1, 2)
	c.must(c.restart(2, func(r *Registration) { r.Protocol = 0 }))
	c.upgrade(3)
	c.wantProtocol(0)
	c.untilHealthy()
	if problems := c.p.Status(c.now).Problems; len(problems) != 1 || !strings.HasSuffix(problems[0], "remove s2 (host2:1)") {
		t.Errorf("the problems are %q", problems)
	}
	c.upgrade(2)
	c.wantProtocol(placement.StripedProtocol)

	version := c.m.Version
	if c.run(time.Second); c.m.Version != version {
		t.Errorf("the map went on changing, from version %d to %d", version, c.m.Version)
	}
	c.wantError(c.register(Registration{Token: 9, Address: "host9:1"}), ErrRefused)
	if err := c.restart(1, func(r *Registration) { r.Protocol = 0 }); err == nil || !strings.Contains(err.Error(), "upgrade the server") {
		t.Errorf("an older process of a known server got error %v", err)
	}
}

func TestProtocolWaitsForADeadServerUntilItIsRemoved(t *testing.T) {
	c := healthyCluster(t, 4, 4)
	c.p.MastersSpeak(placement.StripedProtocol)
	c.silence(true, 4)
	c.upgrade(1, 2, 3)
	c.wantProtocol(0)
	c.untilHealthy()
	d, err := c.p.Remove(4, c.now)
	c.must(err)
	c.commit(d)
	c.wantProtocol(placement.StripedProtocol)
}

func TestNewClusterGetsItsProtocolWithItsFirstChains(t *testing.T) {
	c := newCluster(t, 4, 1, 2)
	c.p.MastersSpeak(placement.StripedProtocol)
	c.must(c.register(Registration{Token: 1, Address: "host1:1", Protocol: placement.StripedProtocol}))
	c.wantProtocol(0) // an older server may yet come
	c.must(c.register(Registration{Token: 2, Address: "host2:1", Protocol: placement.StripedProtocol}))
	c.until("the chains", func() bool { return c.chain().Epoch != 0 })
	if c.m.Protocol != placement.StripedProtocol {
		t.Errorf("the chains came with protocol %d", c.m.Protocol)
	}
}
