package recovery

import (
	"testing"
	"time"

	"github.com/catenastore/catena/placement"
)

// onSlowClock is how long d lasts on a clock that is 10% slow.
func onSlowClock(d time.Duration) time.Duration { return d * 10 / 9 }

func TestLeasesRestOnConfirmation(t *testing.T) {
	c, head, _, _ := oneChain(t)
	c.elect()
	if g := c.heartbeat(head); g.Length != 0 {
		t.Fatalf("an unconfirmed leader granted %v", g.Length)
	}
	began := c.now
	c.p.Confirm(began)
	if g := c.heartbeat(head); g.Length != c.p.timing.Lease || g.Version != c.m.Version || g.Sent != c.now {
		t.Fatalf("grant = %+v, want a full lease on version %d", g, c.m.Version)
	}
	// A successor may have begun at any time since.
	successor := NewPlanner(c.m, DefaultTiming(), began)
	for ; c.now < began+2*time.Second; c.now += planPeriod {
		g := c.heartbeat(head)
		if end := began + onSlowClock(c.now-began+g.Length); g.Length > 0 && end > successor.leases.inheritedEnd {
			t.Fatalf("a lease runs until %v, and the successor waits until %v", end, successor.leases.inheritedEnd)
		}
	}
}

func TestChainWaitsOutALeaseGrantedWhileTheRemovalWasInFlight(t *testing.T) {
	c, head, _, tail := oneChain(t)
	c.silence(true, tail)
	var granted time.Duration
	c.onCommit = func(d placement.Delta) {
		if granted == 0 && len(d.Chains) > 0 {
			c.server(tail).ignoresMaps = true
			granted = c.heartbeat(tail).Length
			if _, ok := c.p.Plan(c.now); ok {
				t.Fatal("two changes are in flight")
			}
			c.wantError(c.register(c.server(head).Registration), ErrBusy)
		}
	}
	c.untilRemoved(tail)
	if waited := c.untilSettled(); granted == 0 || waited < onSlowClock(granted) {
		t.Fatalf("settled %v after a lease of %v", waited, granted)
	}
}

func TestConfirmationEndsTheWaitForALease(t *testing.T) {
	for _, kind := range []placement.ReportKind{placement.Damaged, placement.Lost} {
		for _, confirms := range []bool{true, false} {
			c, _, _, tail := oneChain(t)
			c.server(tail).faults[0] = kind
			c.untilRemoved(tail)
			c.server(tail).ignoresMaps = !confirms
			if waited := c.untilSettled(); (waited < c.p.timing.Lease) != confirms {
				t.Errorf("report %d, confirms %v: settled after %v", kind, confirms, waited)
			}
		}
	}
}

func TestARestartAtAnyAddressWaitsOutEarlierLeases(t *testing.T) {
	for _, moves := range []bool{false, true} {
		c, _, _, tail := oneChain(t)
		c.silence(true, tail)
		c.elect()
		// The old process is heard once more while the new one's registration is in flight.
		c.until("suspicion", func() bool { return c.m.Server(tail).State == placement.Down })
		c.onCommit = func(placement.Delta) {
			c.onCommit = nil
			c.server(tail).ignoresMaps = true
			c.heartbeat(tail)
		}
		c.must(c.restart(tail, func(r *Registration) {
			if moves {
				r.Address = "elsewhere:1"
			}
		}))
		if waited := c.untilSettled(); waited < onSlowClock(c.p.timing.Lease) {
			t.Errorf("moves %v: settled after %v", moves, waited)
		}
	}
}

func TestAProcessThatLeftItsChainsIsNotWaitedFor(t *testing.T) {
	c, head, _, tail := oneChain(t)
	c.until("its release", func() bool { return c.leave(head) })
	c.untilSettled()
	if c.heartbeat(head).Length == 0 {
		t.Fatal("it has no lease that the chain could wait for")
	}
	c.must(c.restart(head, nil))
	c.until("its return", func() bool { return c.chain().Has(head) })
	c.server(tail).faults[0] = placement.Damaged
	c.untilRemoved(tail)
	if waited := c.untilSettled(); waited >= c.p.timing.Lease/4 {
		t.Errorf("settled after %v", waited)
	}
}

func TestNewLeaderWaitsOutLeasesThatItCannotKnowOf(t *testing.T) {
	c, _, _, tail := oneChain(t)
	c.server(tail).faults[0] = placement.Lost // so the map does not list it as former
	c.untilRemoved(tail)
	c.elect()
	if waited := c.untilSettled(); waited < onSlowClock(c.p.timing.leaseHorizon()) {
		t.Fatalf("settled after %v", waited)
	}
}

func TestOvertakenHeartbeatChangesNothing(t *testing.T) {
	c, head, _, _ := oneChain(t)
	late := placement.Heartbeat{Server: head, Boot: c.server(head).Boot, Sent: c.now - time.Second, Stalled: true}
	g, err := c.p.Heartbeat(late, c.now)
	if _, changed := c.p.Plan(c.now); err != nil || g.Length != 0 || changed {
		t.Fatalf("grant %+v, error %v, changed %v", g, err, changed)
	}
}
