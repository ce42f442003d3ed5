package wait

import (
	"context"
	"testing"
	"testing/synctest"
	"time"
)

func TestSleepEndsWithItsContext(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		ctx, cancel := context.WithTimeout(t.Context(), 3*time.Second)
		defer cancel()
		began := time.Now()
		first, second, third := Sleep(ctx, 2*time.Second), Sleep(ctx, 2*time.Second), Sleep(ctx, 0)
		if took := time.Since(began); !first || second || third || took != 3*time.Second {
			t.Errorf("got %v, %v and %v after %v", first, second, third, took)
		}
	})
}

func TestTwoRaisesWakeOnce(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		ctx, cancel := context.WithTimeout(t.Context(), time.Second)
		defer cancel()
		s := NewSignal()
		s.Raise()
		s.Raise()
		if first, second := s.Wait(ctx), s.Wait(ctx); !first || second {
			t.Errorf("the waits gave %v and %v", first, second)
		}
	})
}
