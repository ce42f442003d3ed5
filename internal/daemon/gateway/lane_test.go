package gateway

import (
	"testing"
	"testing/synctest"
	"time"
)

// fill takes units until the lane refuses, and returns how many it got.
func fill(l *lane, who claimant) (units int) {
	for ; ; units++ {
		if _, err := l.try(who, 1); err != nil {
			return units
		}
	}
}

func TestNoClientAndNoChainGetsAWholeLane(t *testing.T) {
	l := newLane(80, 0)
	for _, step := range []struct {
		who  claimant
		want int
	}{
		{claimant{client: "a", chain: 1}, 30},
		{claimant{client: "b", chain: 1}, 30},
		{claimant{client: "c", chain: 1}, 0}, // the chain has its share
		{claimant{client: "a", chain: 2}, 20},
	} {
		if got := fill(l, step.who); got != step.want {
			t.Errorf("%+v got %d, want %d", step.who, got, step.want)
		}
	}
	l = newLane(80, 0)
	if got := fill(l, claimant{client: "a", chain: 1}) + fill(l, claimant{client: "a", chain: 2}) + fill(l, claimant{client: "a", chain: 3}); got != 60 {
		t.Errorf("one client got %d", got)
	}
	if _, err := l.try(claimant{client: "b", chain: 1}, 1000); err != nil {
		t.Errorf("the largest cost found no room beside a greedy client: %v", err)
	}
}

func TestALaneBoundsItsWait(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		l, began, who := newLane(10, time.Second), time.Now(), claimant{client: "a"}
		release, err := l.take(t.Context(), who, 1000)
		if err != nil {
			t.Fatal(err)
		}
		if _, err := l.take(t.Context(), who, 1); kindOf(err) != busy || time.Since(began) != time.Second {
			t.Errorf("a full share gave %v after %v", err, time.Since(began))
		}
		release()
		if release(); l.held.total != 0 || len(l.held.of)+len(l.waiters) != 0 {
			t.Errorf("the lane still has %+v and %d waiters", l.held, len(l.waiters))
		}
	})
}

func TestSmallCostsDoNotOvertakeALargeOneInItsShare(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		l, who := newLane(80, time.Second), claimant{client: "a"}
		release, _ := l.try(who, 1)
		large := make(chan error)
		go func() {
			_, err := l.take(t.Context(), who, 30)
			large <- err
		}()
		synctest.Wait()
		if own, other := fill(l, who), fill(l, claimant{client: "a", chain: 1}); own != 0 || other != 30 {
			t.Errorf("%d passed it in its share, and %d in another", own, other)
		}
		release()
		if err := <-large; err != nil {
			t.Error(err)
		}
	})
}
