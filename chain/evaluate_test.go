package chain

import (
	"math"
	"strconv"
	"strings"
	"testing"

	"github.com/catenastore/catena/placement"
)

const absent = "(absent)"

// evaluationCase is one update of an object that is absent, or holds before at version 1.
type evaluationCase struct {
	name    string
	before  string
	request Request
	status  Status
	after   string
}

// checkEvaluations runs each case twice: on a committed object, and on one that is still in Sent.
func checkEvaluations(t *testing.T, cases []evaluationCase) {
	t.Helper()
	for _, c := range cases {
		for _, state := range []string{"committed", "in flight"} {
			t.Run(c.name+"/"+state, func(t *testing.T) { c.check(t, state == "in flight") })
		}
	}
}

func (c evaluationCase) check(t *testing.T, inFlight bool) {
	g := newRig(t, 2, DefaultLimits())
	first, want := put("x", c.before), Result{Status: c.status, Version: 1}
	if c.before == absent {
		first.ID, want.Version = "other", 0
	}
	if c.status == StatusOK {
		want.Version = 2
	}
	if c.status == StatusOK && c.request.Op == OpIncrement {
		want.Sum, _ = strconv.ParseInt(c.after, 10, 64)
	}

	g.hung = inFlight
	g.begin(first)
	g.hung, c.request.ID = false, "x"
	if got := g.do(c.request, c.status).Result; got != want {
		t.Errorf("the result is %+v, want %+v", got, want)
	}
	g.expectNumbered(2) // a refusal too
	if c.after == absent {
		g.do(Request{Op: OpGet, ID: "x"}, StatusNotFound)
	} else {
		g.expectValue("x", c.after)
	}
}

func TestAnUpdateTakesEffectOnlyIfItsConditionHolds(t *testing.T) {
	guarded := func(op Op, condition Condition, version Seq) Request {
		return Request{Op: op, Value: []byte("new"), Condition: condition, Version: version}
	}
	checkEvaluations(t, []evaluationCase{
		{"put of nothing", "old", Request{Op: OpPut}, StatusOK, ""},
		{"put at the version", "old", guarded(OpPut, IfVersion, 1), StatusOK, "new"},
		{"put at another version", "old", guarded(OpPut, IfVersion, 2), StatusConditionFailed, "old"},
		{"put at a version of an absent object", absent, guarded(OpPut, IfVersion, 1), StatusConditionFailed, absent},
		{"version zero does not mean absent", absent, guarded(OpPut, IfVersion, 0), StatusConditionFailed, absent},
		{"put if absent", absent, guarded(OpPut, IfAbsent, 0), StatusOK, "new"},
		{"put if absent, but present", "old", guarded(OpPut, IfAbsent, 0), StatusConditionFailed, "old"},
		{"an empty object is present", "", guarded(OpPut, IfAbsent, 0), StatusConditionFailed, ""},
		{"delete", "old", Request{Op: OpDelete}, StatusOK, absent},
		{"delete of an absent object", absent, Request{Op: OpDelete}, StatusNotFound, absent},
		{"delete at the version", "old", guarded(OpDelete, IfVersion, 1), StatusOK, absent},
		{"delete at another version", "old", guarded(OpDelete, IfVersion, 2), StatusConditionFailed, "old"},
		{"append at another version", "old", guarded(OpAppend, IfVersion, 2), StatusConditionFailed, "old"},
	})
}

func TestAppendReachesTheLimitAndNoFurther(t *testing.T) {
	add := func(value string) Request { return Request{Op: OpAppend, Value: []byte(value)} }
	nearlyFull := strings.Repeat("v", placement.MaxValueBytes-1)
	checkEvaluations(t, []evaluationCase{
		{"to an object", "old", add("er"), StatusOK, "older"},
		{"to an absent object", absent, add("new"), StatusOK, "new"},
		{"of nothing", "old", add(""), StatusOK, "old"},
		{"to the limit", nearlyFull, add("1"), StatusOK, nearlyFull + "1"},
		{"past the limit", nearlyFull, add("12"), StatusTooLarge, nearlyFull},
	})
}

func TestIncrementKeepsToDecimalNumbersOf64Bits(t *testing.T) {
	const highest, lowest = "9223372036854775807", "-9223372036854775808"
	by := func(delta int64) Request { return Request{Op: OpIncrement, Delta: delta} }
	checkEvaluations(t, []evaluationCase{
		{"up", "41", by(1), StatusOK, "42"},
		{"down past zero", "1", by(-3), StatusOK, "-2"},
		{"by zero", highest, by(0), StatusOK, highest},
		{"an absent object is zero", absent, by(math.MinInt64), StatusOK, lowest},
		{"to the top", "1", by(math.MaxInt64 - 1), StatusOK, highest},
		{"to the bottom", "-1", by(math.MinInt64 + 1), StatusOK, lowest},
		{"from end to end", highest, by(math.MinInt64), StatusOK, "-1"},
		{"past the top", highest, by(1), StatusOverflow, highest},
		{"past the bottom", lowest, by(-1), StatusOverflow, lowest},
		{"right round to zero", lowest, by(math.MinInt64), StatusOverflow, lowest},
		{"a number beyond the range", highest + "0", by(-1), StatusOverflow, highest + "0"},
		{"a number below the range", lowest + "0", by(1), StatusOverflow, lowest + "0"},
		{"a word", "one", by(1), StatusNotNumber, "one"},
		{"a word after many digits", highest + "00 apples", by(1), StatusNotNumber, highest + "00 apples"},
		{"an empty value", "", by(1), StatusNotNumber, ""},
		{"a fraction", "1.5", by(1), StatusNotNumber, "1.5"},
		{"hexadecimal", "0x10", by(1), StatusNotNumber, "0x10"},
	})
}

func TestVersionsGrowAcrossDeleteAndRecreate(t *testing.T) {
	g := newRig(t, 2, DefaultLimits())
	old := g.do(put("x", "old"), StatusOK).Result.Version
	g.do(Request{Op: OpDelete, ID: "x"}, StatusOK)
	if again := g.do(put("x", "old"), StatusOK).Result.Version; again <= old {
		t.Errorf("version %d follows %d", again, old)
	}
	g.do(Request{Op: OpDelete, ID: "x", Condition: IfVersion, Version: old}, StatusConditionFailed)
}
