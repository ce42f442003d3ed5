package chain

import (
	"fmt"
	"testing"
	"time"

	"github.com/catenastore/catena/placement"
)

func mortal(id string, ttl time.Duration) Request {
	q := put(id, "1")
	q.TTL = ttl
	return q
}

// expectStored checks every member, so a removal must have gone down the chain.
func (g *rig) expectStored(want int) {
	g.t.Helper()
	for _, id := range g.head().Map().Chains[0].Members {
		if got := g.nodes[id-1].store.Digest(0).Count; got != uint64(want) {
			g.t.Fatalf("at %v, %v stores %d records, want %d", g.now, id, got, want)
		}
	}
}

// linger lets time pass, and gives the heads enough ticks to act on it.
func (g *rig) linger(elapsed time.Duration) {
	g.t.Helper()
	g.pass(elapsed)
	for range 20 {
		g.pass(1)
	}
}

// behead makes the second member the head.
func (g *rig) behead() {
	g.reconfigure(func(c *placement.Chain) { c.Epoch, c.Members = c.Epoch+1, c.Members[1:] })
	g.settle()
}

func TestAnObjectLivesForItsTTLAndNoLonger(t *testing.T) {
	g := newRig(t, 3, DefaultLimits())
	g.pass(time.Hour)
	g.do(mortal("x", time.Minute), StatusOK)
	g.linger(time.Minute - time.Millisecond)
	g.do(Request{Op: OpAppend, ID: "x", Value: []byte("2")}, StatusOK)
	g.do(Request{Op: OpIncrement, ID: "x", Delta: 1}, StatusOK)
	g.expectValue("x", "13")
	if g.head().Idle() {
		t.Error("the head may doze through a deadline")
	}
	g.linger(time.Millisecond)
	g.expectStored(0)

	before := g.state().Received()
	g.linger(time.Hour)
	if g.expectNumbered(before); !g.head().Idle() {
		t.Error("the head is busy with nothing left to expire")
	}
}

func TestAPutSetsANewDeadlineOrNone(t *testing.T) {
	g := newRig(t, 2, DefaultLimits())
	for _, q := range []Request{mortal("later", time.Second), mortal("never", time.Second), mortal("later", time.Hour), put("never", "")} {
		g.do(q, StatusOK)
		g.linger(0)
	}
	g.linger(time.Minute)
	g.expectStored(2)
	g.linger(time.Hour)
	g.expectStored(1)
	g.expectValue("never", "")
}

func TestANewHeadKeepsTheDeadline(t *testing.T) {
	g := newRig(t, 3, DefaultLimits())
	g.do(mortal("x", time.Minute), StatusOK)
	g.linger(40 * time.Second)
	g.behead()
	g.linger(19 * time.Second)
	g.expectStored(1)
	g.linger(time.Second)
	g.expectStored(0)
}

func TestARestartCostsAtMostTheOutageAndOnePeriodOfTheClock(t *testing.T) {
	g := newRig(t, 1, DefaultLimits())
	g.do(mortal("x", 10*time.Minute), StatusOK)
	for range 6 {
		g.linger(time.Minute)
	}
	g.now += 24 * time.Hour
	old := g.head()
	g.nodes[0] = NewNode(Config{Server: old.Server, Store: old.store, Limits: old.limits})
	if err := g.head().Apply(old.Map().Snapshot(), g.now); err != nil {
		t.Fatal(err)
	}
	g.linger(4*time.Minute - time.Second)
	g.expectStored(1)
	g.linger(time.Second)
	g.expectStored(0)
}

func TestMoreDeadlinesThanTheAgendaHolds(t *testing.T) {
	limits := DefaultLimits()
	limits.AgendaBytes, limits.ChunkObjects = 200, 7
	g := newRig(t, 2, limits)
	const objects = 40
	for i := range objects {
		g.do(mortal(fmt.Sprint(i), time.Duration(1+i*17%objects)*time.Second), StatusOK)
	}
	for left := objects - 1; left >= 0; left-- {
		g.linger(time.Second)
		g.expectStored(left)
		if bytes := g.head().expiry.expirers[0].queue.bytes; bytes > limits.AgendaBytes {
			t.Fatalf("the queue of deadlines holds %d bytes", bytes)
		}
	}
}

func TestNamedUpdatesWaitInsteadOfCrowdingOthersOut(t *testing.T) {
	limits := DefaultLimits()
	limits.Names = 2
	g := newRig(t, 1, limits)
	named := func(name byte) Request {
		return Request{Op: OpIncrement, ID: "n", Delta: 1, Named: true, Stamp: Stamp{Client: ClientID{name}, Number: 1, Era: g.head().Map().Era}}
	}
	for name := range byte(3) {
		g.do(named(name), StatusOK)
	}
	g.apply(placement.Delta{Era: limits.LedgerEras})
	g.do(named(3), StatusBusy)
	if sum := g.do(named(0), StatusOK).Result.Sum; sum != 1 {
		t.Errorf("the retry got %d, not its first result", sum)
	}
	g.apply(placement.Delta{Era: limits.LedgerEras + 2})
	g.do(named(3), StatusOK)
	g.expectValue("n", "4")
}

func TestANamedUpdateIsRememberedFromNowHoweverOldItsClientsMap(t *testing.T) {
	g := newRig(t, 1, DefaultLimits())
	q := Request{Op: OpIncrement, ID: "n", Delta: 1, Named: true, Stamp: Stamp{Number: 1, Era: 10}}
	g.apply(placement.Delta{Era: 20})
	g.do(q, StatusOK)
	g.apply(placement.Delta{Era: 29})
	g.do(put("moves the horizon", ""), StatusOK)
	q.Stamp.Era = 29
	g.do(q, StatusOK)
	g.expectValue("n", "1")
}

func TestASaturatedHeadStillRemovesWhatIsDue(t *testing.T) {
	limits := DefaultLimits()
	limits.SentBytes = 1
	g := newRig(t, 2, limits)
	g.do(mortal("x", time.Second), StatusOK)
	g.hung = true
	g.begin(put("fills Sent", ""))
	g.linger(time.Second)
	if sent := g.state().Sent; sent[len(sent)-1].Effect != EffectDelete {
		t.Errorf("the last update is %+v", sent[len(sent)-1])
	}
}

func TestAJoinerLearnsTheTimeOfAnIdleVolume(t *testing.T) {
	g := newRig(t, 1, DefaultLimits())
	g.do(mortal("x", time.Minute), StatusOK)
	g.linger(50 * time.Second)
	g.reconfigure(func(c *placement.Chain) { c.Epoch, c.Joiner = c.Epoch+1, 2 })
	g.linger(0)
	g.reconfigure(func(c *placement.Chain) { c.Epoch, c.Joiner, c.Members = c.Epoch+1, 0, []placement.ServerID{2} })
	g.linger(9 * time.Second)
	g.expectStored(1)
	g.linger(time.Second)
	g.expectStored(0)
}

func TestOrdinaryClientsDoNotCountAsNames(t *testing.T) {
	limits := DefaultLimits()
	limits.Names = 2
	g := newRig(t, 1, limits)
	for client := range byte(10) {
		g.do(Request{Op: OpPut, ID: "x", Stamp: Stamp{Client: ClientID{1, client}, Number: 1, Done: 1, Era: 1}}, StatusOK)
	}
	g.do(Request{Op: OpPut, ID: "x", Named: true, Stamp: Stamp{Client: ClientID{2}, Number: 1, Era: 1}}, StatusOK)
}
