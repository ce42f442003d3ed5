package chain

import (
	"testing"

	"github.com/catenastore/catena/placement"
)

func increment(client byte, number, done uint64, era placement.Era) Request {
	return Request{Op: OpIncrement, ID: "n", Delta: 1, Stamp: Stamp{Client: ClientID{client}, Number: number, Done: done, Era: era}}
}

func (g *rig) expectSum(q Request, want int64) {
	g.t.Helper()
	if got := g.do(q, StatusOK).Result.Sum; got != want {
		g.t.Fatalf("the sum is %d, want %d", got, want)
	}
}

func TestARetryGetsItsFirstResult(t *testing.T) {
	g := newRig(t, 2, DefaultLimits())
	g.expectSum(increment(1, 1, 1, 1), 1)
	g.expectSum(increment(2, 1, 1, 1), 2)
	g.expectSum(increment(1, 1, 1, 1), 1)
	g.expectValue("n", "2")
}

func TestARetryOfARefusalIsRefusedThoughItWouldNowSucceed(t *testing.T) {
	g := newRig(t, 2, DefaultLimits())
	g.do(put("n", "word"), StatusOK)
	g.do(increment(1, 1, 1, 1), StatusNotNumber)
	g.do(put("n", "1"), StatusOK)
	g.do(increment(1, 1, 1, 1), StatusNotNumber)
}

func TestARetryIsAnsweredOnlyOnceItsOriginalCommits(t *testing.T) {
	g := newRig(t, 2, DefaultLimits())
	g.hung = true
	original, retry := g.begin(increment(1, 1, 1, 1)), g.begin(increment(1, 1, 1, 1))
	g.expect(retry, waiting)
	g.hung = false
	g.settle()
	if first, second := g.expect(original, StatusOK).Result, g.expect(retry, StatusOK).Result; first != second {
		t.Errorf("the results are %+v and %+v", first, second)
	}
	g.expectNumbered(1)
}

func TestAnUnstampedUpdateIsNotRemembered(t *testing.T) {
	g := newRig(t, 2, DefaultLimits())
	g.expectSum(increment(1, 0, 0, 0), 1)
	g.expectSum(increment(1, 0, 0, 0), 2)
	if sessions := g.ledger().Sessions; len(sessions) != 0 {
		t.Errorf("the ledger holds %v", sessions)
	}
}

func TestTheDoneWatermarkForgetsResultsAndRefusesTheirRetries(t *testing.T) {
	g := newRig(t, 2, DefaultLimits())
	g.expectSum(increment(1, 1, 1, 1), 1)
	g.expectSum(increment(1, 2, 1, 1), 2)
	g.expectSum(increment(1, 4, 2, 1), 3)
	g.expectSum(increment(1, 3, 1, 1), 4) // overtaken, with an older watermark
	if receipts := g.ledger().Sessions[ClientID{1}].Receipts; len(receipts) != 3 {
		t.Errorf("the receipts are %+v, want those of 2 to 4", receipts)
	}
	g.do(increment(1, 1, 1, 1), StatusExpired)
	g.expectSum(increment(1, 2, 1, 1), 2)
	g.expectValue("n", "4")
}

func TestARetryBehindTheHorizonIsRefusedNotAppliedAgain(t *testing.T) {
	limits := DefaultLimits()
	g := newRig(t, 2, limits)
	g.expectSum(increment(1, 1, 1, 1), 1)

	last := 1 + limits.LedgerEras
	g.apply(placement.Delta{Era: last})
	g.expectSum(increment(2, 1, 1, last), 2)
	g.expectSum(increment(1, 1, 1, 1), 1)

	g.apply(placement.Delta{Era: last + 1})
	g.expectSum(increment(2, 2, 2, last+1), 3)
	g.do(increment(1, 1, 1, 1), StatusExpired)
	for _, member := range g.nodes[:2] {
		if sessions := member.store.State(0).Ledger.Sessions; len(sessions) != 1 {
			t.Errorf("%v keeps %d sessions, want 1", member.Server, len(sessions))
		}
	}
	g.expectSum(increment(1, 2, 2, last+1), 4)
}

func TestAStampFromTheFarFutureIsNotKept(t *testing.T) {
	limits := DefaultLimits()
	g := newRig(t, 2, limits)
	g.do(increment(1, 1, 1, 2+limits.LedgerEras), StatusBusy)
	g.expectNumbered(0)
}

func TestACrowdedLedgerForgetsItsOldestEraButNeverThePresentOne(t *testing.T) {
	limits := DefaultLimits()
	limits.sessions = 2
	g := newRig(t, 2, limits)
	g.expectSum(increment(1, 1, 1, 1), 1)
	g.expectSum(increment(2, 1, 1, 1), 2)
	g.expectSum(increment(3, 1, 1, 1), 3) // moves the horizon to era 1, which frees nothing
	g.do(increment(4, 1, 1, 1), StatusBusy)
	g.expectSum(increment(1, 1, 1, 1), 1)

	g.apply(placement.Delta{Era: 2})
	g.expectSum(increment(2, 2, 2, 2), 4) // a known client needs no room
	g.expectSum(increment(4, 1, 1, 2), 5)
	g.do(increment(1, 1, 1, 1), StatusExpired)
	if sessions := g.ledger().Sessions; len(sessions) != 2 {
		t.Errorf("the ledger holds %d sessions, want 2", len(sessions))
	}
}

func TestAClientAtItsReceiptsLimitMustFinishSomethingFirst(t *testing.T) {
	limits := DefaultLimits()
	limits.receipts = 2
	g := newRig(t, 2, limits)
	g.expectSum(increment(1, 2, 1, 1), 1)
	g.expectSum(increment(1, 3, 1, 1), 2)
	g.do(increment(1, 4, 1, 1), StatusBusy)

	g.expectSum(increment(2, 1, 1, 1), 3) // another client
	g.expectSum(increment(1, 3, 1, 1), 2) // a retry
	g.expectSum(increment(1, 1, 1, 1), 4) // the oldest, which holds the watermark back
	g.expectSum(increment(1, 4, 4, 1), 5)
}

func TestACloneOfALedgerIsLeftAloneByLaterUpdates(t *testing.T) {
	g := newRig(t, 1, DefaultLimits())
	first := increment(1, 1, 1, 1)
	want := g.do(first, StatusOK).Result
	clone := g.ledger().Clone()
	g.do(increment(1, 2, 2, 1), StatusOK)
	if got, known := clone.lookup(first.Stamp); !known || got != want {
		t.Errorf("the clone answers %+v, want %+v", got, want)
	}
}
