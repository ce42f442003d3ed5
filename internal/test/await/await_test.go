package await

import (
	"fmt"
	"strings"
	"testing"
	"testing/synctest"
)

type recorder struct{ failure string }

func (*recorder) Helper() {}

func (r *recorder) Fatalf(format string, args ...any) { r.failure = fmt.Sprintf(format, args...) }

func TestOnlyAConditionThatNeverHoldsFailsTheTest(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var r recorder
		calls := 0
		True(&r, "the third call", func() bool { calls++; return calls == 3 })
		if calls != 3 || r.failure != "" {
			t.Errorf("after %d calls: %q", calls, r.failure)
		}
		True(&r, "rain", func() bool { return false })
		if !strings.Contains(r.failure, "rain") {
			t.Errorf("the failure is %q", r.failure)
		}
	})
}
