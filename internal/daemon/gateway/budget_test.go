package gateway

import (
	"testing"
	"testing/synctest"
	"time"
)

// fill takes units until the budget refuses, and returns how many it got.
func fill(b *budget, who requester) (units int) {
	for ; ; units++ {
		if _, err := b.try(who, 1); err != nil {
			return units
		}
	}
}

func TestNoClientAndNoChainGetsAllOfABudget(t *testing.T) {
	b := newBudget(80, 0)
	for _, step := range []struct {
		who  requester
		want int
	}{
		{requester{client: "a", chain: 1}, 30},
		{requester{client: "b", chain: 1}, 30},
		{requester{client: "c", chain: 1}, 0}, // the chain has its share
		{requester{client: "a", chain: 2}, 20},
	} {
		if got := fill(b, step.who); got != step.want {
			t.Errorf("%+v got %d, want %d", step.who, got, step.want)
		}
	}
	b = newBudget(80, 0)
	if got := fill(b, requester{client: "a", chain: 1}) + fill(b, requester{client: "a", chain: 2}) + fill(b, requester{client: "a", chain: 3}); got != 60 {
		t.Errorf("one client got %d", got)
	}
	if _, err := b.try(requester{client: "b", chain: 1}, 1000); err != nil {
		t.Errorf("the largest cost found no room beside a greedy client: %v", err)
	}
}

func TestABudgetBoundsItsWait(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		b, began, who := newBudget(10, time.Second), time.Now(), requester{client: "a"}
		release, err := b.take(t.Context(), who, 1000)
		if err != nil {
			t.Fatal(err)
		}
		if _, err := b.take(t.Context(), who, 1); kindOf(err) != busy || time.Since(began) != time.Second {
			t.Errorf("a full share gave %v after %v", err, time.Since(began))
		}
		release()
		if release(); b.held.total != 0 || len(b.held.of)+len(b.waiters) != 0 {
			t.Errorf("the budget still has %+v and %d waiters", b.held, len(b.waiters))
		}
	})
}

func TestSmallCostsDoNotOvertakeALargeOneInItsShare(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		b, who := newBudget(80, time.Second), requester{client: "a"}
		release, _ := b.try(who, 1)
		large := make(chan error)
		go func() {
			_, err := b.take(t.Context(), who, 30)
			large <- err
		}()
		synctest.Wait()
		if own, other := fill(b, who), fill(b, requester{client: "a", chain: 1}); own != 0 || other != 30 {
			t.Errorf("%d passed it in its share, and %d in another", own, other)
		}
		release()
		if err := <-large; err != nil {
			t.Error(err)
		}
	})
}
