package recovery

import (
	"testing"
	"time"

	"github.com/catenastore/catena/placement"
)

// startCopy takes a member out and brings it back as a joiner that does not catch up.
func (c *cluster) startCopy(id placement.ServerID) {
	c.silence(true, id)
	c.untilRemoved(id)
	c.untilSettled()
	c.server(id).silent, c.server(id).slow = false, true
	c.until("a joiner", func() bool { return c.chain().Joiner == id })
}

func TestReturningServerRejoinsAtTheTail(t *testing.T) {
	c, head, middle, tail := oneChain(t)
	c.startCopy(head)
	joined := c.chain()
	if got := c.p.Status(c.now); got.Healthy || got.Volumes != (VolumeCounts{Total: 1, Degraded: 1, Moving: 1}) {
		t.Fatalf("status = %+v", got)
	}
	c.server(head).slow = false
	c.untilHealthy()
	c.want("members", c.chain().Members, middle, tail, head)
	if got := c.chain(); got.Epoch != joined.Epoch+1 || got.Settled != joined.Settled || got.Away != nil {
		t.Fatalf("%+v became %+v", joined, got)
	}
}

func TestOnlyTheJoinersReportOnThisEpochPromotesIt(t *testing.T) {
	c, head, _, tail := oneChain(t)
	c.startCopy(head)
	epoch := c.chain().Epoch
	for id, named := range map[placement.ServerID]placement.Epoch{head: epoch - 1, tail: epoch} {
		reports := []placement.Report{{Epoch: named, Kind: placement.CaughtUp}, {Volume: 7, Epoch: epoch, Kind: 99}}
		_, err := c.p.Heartbeat(placement.Heartbeat{Server: id, Boot: c.server(id).Boot, Sent: c.now, Reports: reports}, c.now)
		c.must(err)
	}
	if d, ok := c.p.Plan(c.now); ok {
		t.Fatalf("planned %+v", d)
	}
}

func TestJoinerIsDroppedWithoutSettling(t *testing.T) {
	causes := map[string]func(*cluster, placement.ServerID){
		"silent":    func(c *cluster, id placement.ServerID) { c.silence(true, id) },
		"full":      func(c *cluster, id placement.ServerID) { c.server(id).full = true },
		"failed":    func(c *cluster, id placement.ServerID) { c.server(id).faults[0] = placement.CopyFailed },
		"restarted": func(c *cluster, id placement.ServerID) { c.must(c.restart(id, nil)) },
	}
	for name, cause := range causes {
		c, head, _, _ := oneChain(t)
		c.startCopy(head)
		epoch := c.chain().Epoch
		cause(c, head)
		c.until("the drop", func() bool { return c.chain().Joiner == 0 })
		if got := c.chain(); got.Epoch != epoch+1 || got.Settling || got.Has(head) {
			t.Errorf("%s: chain = %+v", name, got)
		}
	}
}

func TestFailingCopyBacksOff(t *testing.T) {
	c, head, _, _ := oneChain(t)
	c.startCopy(head)
	epoch := c.chain().Epoch
	c.server(head).faults[0] = placement.CopyFailed
	c.run(2 * time.Minute)
	if tries := (c.chain().Epoch - epoch) / 2; tries < 3 || tries > 10 {
		t.Fatalf("%d tries", tries)
	}
}

func TestSilentServersPlacesAreKeptUntilRepairAfter(t *testing.T) {
	c, head, _, _ := oneChain(t)
	spare := c.add()
	c.silence(true, head)
	waited := c.until("the repair", func() bool { return c.chain().Has(spare) })
	if kept := c.m.Settings.RepairAfter; waited < kept-heartbeatPeriod || waited > kept+time.Second {
		t.Fatalf("repaired after %v", waited)
	}
	c.run(heartbeatPeriod)
	c.wantHealthy()
}
