package recovery

import (
	"strings"
	"testing"
	"time"

	"github.com/catenastore/catena/placement"
)

func (c *cluster) commitCommand(d placement.Delta, err error) error {
	if d.To != 0 {
		c.commit(d)
	}
	return err
}

func (c *cluster) configure(edit func(*placement.Settings)) error {
	return c.commitCommand(c.p.Configure(edit, c.now))
}

func (c *cluster) remove(id placement.ServerID) error { return c.commitCommand(c.p.Remove(id, c.now)) }

func (c *cluster) leave(id placement.ServerID) bool {
	released, err := c.p.Leave(id, c.server(id).Boot, c.now)
	c.must(err)
	return released
}

func (c *cluster) wantRefusal(err error, text string) {
	c.t.Helper()
	if err == nil || !strings.Contains(err.Error(), text) {
		c.t.Fatalf("error = %v, want %q", err, text)
	}
}

func TestADeadServersRemovalStartsItsRepairAndBarsItsFolder(t *testing.T) {
	c := healthyCluster(t, 8, 4)
	c.wantRefusal(c.remove(1), "catena drain s1")
	c.wantError(c.remove(9), errUnknownServer)
	c.silence(true, 1)
	c.run(2 * time.Second)
	c.wantProblem("catena remove s1")
	c.must(c.remove(1))
	c.must(c.remove(1))
	c.run(3 * time.Second)
	if got := c.p.Status(c.now); !got.Healthy || len(got.Servers) != 3 || len(got.Problems) > 0 {
		t.Fatalf("status = %+v", got)
	}
	c.elect()
	_, err := c.p.Heartbeat(placement.Heartbeat{Server: 1, Boot: c.server(1).Boot}, c.now)
	c.wantError(err, errRemoved)
	c.wantError(c.restart(1, nil), ErrRefused)
	c.wantError(c.commitCommand(c.p.Drain(1, false, c.now)), errRemoved)
}

func TestNoServerIsRemovedWhileAVolumeMayNeedIt(t *testing.T) {
	c, head, middle, tail := oneChain(t)
	c.silence(true, head)
	c.untilRemoved(head)
	c.wantRefusal(c.remove(head), "still has a part in volume 0")
	c.untilSettled()
	c.silence(true, middle, tail)
	c.run(2 * time.Second)
	for _, id := range (ids{head, middle, tail}) {
		c.wantRefusal(c.remove(id), "may hold the last replica of volume 0")
	}
}

func TestMaintenanceHoldsOffCopiesButToAnEndangeredVolume(t *testing.T) {
	c, head, middle, _ := oneChain(t)
	c.add()
	c.must(c.configure(func(s *placement.Settings) { s.Maintenance = true }))
	copies := c.countCopies()
	c.silence(true, head)
	c.run(2 * c.m.Settings.RepairAfter)
	c.wantProblem("maintenance holds off its repair")
	c.silence(false, head)
	if c.untilHealthy(); *copies != 0 {
		t.Fatalf("%d copies", *copies)
	}
	c.wantProblem("catena set --maintenance=off")
	c.silence(true, head, middle)
	if c.run(3 * time.Second); *copies != 1 || len(c.chain().Members) != 2 {
		t.Fatalf("%d copies made %+v", *copies, c.chain())
	}
}

func TestChainsGrowAndShrinkWithNoCopyToSpare(t *testing.T) {
	c := healthyCluster(t, 60, 6)
	copies := c.countCopies()
	for _, replicas := range []int{4, 2} {
		c.must(c.configure(func(s *placement.Settings) { s.Replicas = replicas }))
		c.untilHealthy()
		c.wantEven()
	}
	if *copies > 66 {
		t.Fatalf("%d copies", *copies)
	}
	for want, edit := range map[string]func(*placement.Settings){
		"start more first":      func(s *placement.Settings) { s.Replicas = 7 },
		"replicas must be 1 to": func(s *placement.Settings) { s.Replicas = 0 },
		"can change":            func(s *placement.Settings) { s.Seed++ },
		"would refuse updates":  func(s *placement.Settings) { s.Replicas, s.MinReplicas = 3, 3 },
	} {
		c.wantRefusal(c.configure(edit), want)
	}
}

func TestALeaverIsReleasedOnlyOnceItKnowsThatItHasLeft(t *testing.T) {
	c, head, middle, tail := oneChain(t)
	c.server(head).ignoresMaps = true
	c.leave(head)
	if took := c.untilRemoved(head); took > 3*heartbeatPeriod || c.leave(head) {
		t.Fatalf("removed after %v, or released too soon", took)
	}
	c.server(head).ignoresMaps = false
	if took := c.untilSettled(); took > heartbeatPeriod || !c.leave(head) {
		t.Fatalf("settled after %v, or not released", took)
	}
	c.want("members", c.chain().Members, middle, tail)
}

func TestServersThatLeaveTogetherComeBackTogether(t *testing.T) {
	c, head, middle, tail := oneChain(t)
	for _, id := range c.chain().Members {
		c.leave(id)
		c.step()
	}
	c.until("their release", func() bool { return all(c.chain().Members, c.leave) })
	c.silence(true, head, middle, tail)
	for _, id := range c.chain().Members {
		c.must(c.restart(id, nil))
		c.run(heartbeatPeriod)
		c.want("members", c.chain().Members, head, middle, tail)
	}
}
