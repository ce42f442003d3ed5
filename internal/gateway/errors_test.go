package gateway

import (
	"context"
	"errors"
	"testing"
	"testing/synctest"
	"time"

	"github.com/catenastore/catena/client"
)

func TestDoubtOutranksItsCause(t *testing.T) {
	for _, known := range clientKinds {
		if got := kindOf(errors.Join(known.err, client.ErrOutcomeUnknown)); got != outcomeUnknown {
			t.Errorf("%v in doubt is %v", known.err, got)
		}
	}
	if got := kindOf(errors.Join(client.ErrUnavailable, context.DeadlineExceeded)); got != unavailable {
		t.Errorf("a timeout with no doubt is %v", got)
	}
}

func TestALaneBoundsItsWaitersAndTheirWait(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		l, began := newLane(10, time.Second), time.Now()
		release, err := l.take(t.Context(), 1000)
		if err != nil {
			t.Fatal(err)
		}
		waits := make(chan time.Duration, maxWaiters+1)
		for range cap(waits) {
			go func() {
				if _, err := l.take(t.Context(), 1); kindOf(err) != busy {
					t.Errorf("a full lane gave %v", err)
				}
				waits <- time.Since(began)
			}()
		}
		if first := <-waits; first != 0 {
			t.Errorf("one too many waited for %v", first)
		}
		for range maxWaiters {
			if wait := <-waits; wait != time.Second {
				t.Errorf("one waited for %v", wait)
			}
		}
		release()
		if release(); !l.idle() {
			t.Error("the lane is not empty")
		}
	})
}
