package chain

import (
	"strings"
	"testing"

	"github.com/catenastore/catena/placement"
)

// crowdedRig has syncs that hang, and room for two large puts in Sent and two more that wait.
func crowdedRig(t *testing.T) (g *rig, large Request) {
	t.Helper()
	limits := DefaultLimits()
	limits.SentBytes, limits.HeldBytes = 2*smallUpdateBytes, 4*smallUpdateBytes // one chain gets half
	g = newRig(t, 2, limits)
	g.hung = true
	return g, put("x", strings.Repeat("v", smallUpdateBytes))
}

func (g *rig) expectNothingQueued() {
	g.t.Helper()
	for _, n := range g.nodes {
		if n.sentBytes != (bytesBySpeed{}) || n.headBytes != (bytesBySpeed{}) || queuedBytes(n) != ([4]int{}) {
			g.t.Errorf("%v still counts %d bytes sent, %d as head and %+v held", n.Server, n.sentBytes, n.headBytes, queuedBytes(n))
		}
	}
}

func TestTheHeadHoldsUpdatesBeyondOneLimitAndRefusesThemBeyondTheNext(t *testing.T) {
	g, large := crowdedRig(t)
	tags := []uint64{g.begin(large), g.begin(large), g.begin(large), g.begin(large)}
	g.do(large, StatusBusy)
	g.expectNumbered(2)

	g.hung = false
	g.settle()
	for i, tag := range tags {
		if version := g.expect(tag, StatusOK).Result.Version; version != Seq(i+1) {
			t.Errorf("update %d got number %d", i+1, version)
		}
	}
	g.expectNothingQueued()
}

func TestACallerThatWaitedTooLongLearnsWhetherItsUpdateWasNumbered(t *testing.T) {
	g, large := crowdedRig(t)
	g.begin(large)
	numbered, held := g.begin(large), g.begin(large)
	g.pass(g.head().limits.Patience - 1)
	g.expect(numbered, waiting)
	g.expect(held, waiting)
	g.pass(1)
	g.expect(numbered, StatusMoved)
	g.expect(held, StatusBusy)

	g.hung = false
	g.settle()
	g.expectNumbered(2)
	g.expectNothingQueued()
}

func TestQueriesThatWaitHaveALimitToo(t *testing.T) {
	limits := DefaultLimits()
	limits.HeldBytes = requestBytes
	g := newRig(t, 2, limits)
	g.hung = true
	g.begin(put("x", "v"))
	get := Request{Op: OpGet, ID: "x"}
	first, second := g.submit(g.head(), get), g.submit(g.head(), get)
	g.hung = false
	g.settle()
	if g.replies[first].Result.Status == StatusBusy {
		t.Error("the first query was refused")
	}
	g.expect(second, StatusBusy)
	g.expectNothingQueued()
}

func TestASettlingChainNumbersNothing(t *testing.T) {
	g := newRig(t, 2, DefaultLimits())
	g.reconfigure(func(c *placement.Chain) { c.Epoch, c.Settling = 2, true })
	tag := g.begin(put("x", "v"))
	g.expectNumbered(0)
	g.reconfigure(func(c *placement.Chain) { c.Settled, c.Settling = 2, false })
	g.settle()
	g.expect(tag, StatusOK)
}

func TestABusyMemberHoldsUpAllButASmallUpdateOfAnIdleChain(t *testing.T) {
	g, large := crowdedRig(t)
	g.hung = false
	g.head().Receive(&Message{Kind: kindPressure, From: 2, Flags: flagBusy}, g.now)
	tag := g.begin(large)
	g.do(put("y", "small"), StatusOK)
	g.expect(tag, waiting)

	g.pass(noticePeriods * g.head().limits.Resend) // the notice is not repeated, and lapses
	g.expect(tag, StatusOK)
}

func TestAFullMemberStopsUpdatesThatTakeSpace(t *testing.T) {
	g := newRig(t, 2, DefaultLimits())
	g.expectSum(increment(1, 1, 1, 1), 1)
	tail, period := g.nodes[1], g.head().limits.Resend
	tail.SetFull(true)
	for range 2 * noticePeriods {
		g.pass(period)
		g.do(put("x", "v"), StatusNoSpace)
	}
	g.expectSum(increment(1, 1, 1, 1), 1) // a retry takes none
	g.do(Request{Op: OpDelete, ID: "n"}, StatusOK)

	tail.SetFull(false)
	g.pass(period)
	g.do(put("x", "v"), StatusOK)
}

func TestWaitingUpdatesLeaveQueriesTheirRoom(t *testing.T) {
	g, large := crowdedRig(t)
	for g.replies[g.begin(large)].Result.Status != StatusBusy {
		if g.tags > 100 {
			t.Fatal("no update is refused")
		}
	}
	get := Request{Op: OpGet, ID: "absent"}
	first, second := g.submit(g.head(), get), g.submit(g.head(), get) // with no lease, both wait
	g.hung = false
	g.settle()
	g.expect(first, StatusNotFound)
	g.expect(second, StatusNotFound)
	g.expectNothingQueued()
}

func TestAnUpdateThatHasWaitedLongPassesALimitThatOthersKeepFull(t *testing.T) {
	g, large := crowdedRig(t)
	g.hung = false
	g.head().headBytes[speedFast] += g.head().limits.SentBytes // as the small updates of other chains would
	first, second := g.begin(large), g.begin(large)
	g.pass(g.head().periods(exemptionPeriods) - 1)
	g.expect(first, waiting)
	g.hung = true
	g.pass(1)
	g.expectNumbered(1)
	g.hung = false
	g.settle()
	g.expect(first, StatusOK)
	g.expect(second, StatusOK)
}
