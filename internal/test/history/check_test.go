package history

import (
	"errors"
	"fmt"
	"strings"
	"testing"
	"time"
)

// inTurn makes each operation end before the next begins.
func inTurn(ops ...Op) []Op {
	for i := range ops {
		ops[i].ID, ops[i].Call, ops[i].Return = "x", time.Duration(2*i), time.Duration(2*i+1)
	}
	return ops
}

func put(value string, version uint64) Op {
	return Op{Kind: Put, Value: value, Outcome: OK, Version: version}
}

func got(value string, version uint64) Op {
	return Op{Kind: Get, Got: value, Outcome: OK, Version: version}
}

func TestAnObjectMayExpireButNotEarlyAndNotComeBack(t *testing.T) {
	put := Op{Call: 10, Return: 20, Kind: Put, ID: "x", Value: "1", TTL: 100, Outcome: OK}
	get := func(at time.Duration, outcome Outcome) Op {
		return Op{Call: at, Return: at + 1, Kind: Get, ID: "x", Outcome: outcome, Got: "1"}
	}
	for name, test := range map[string]struct {
		ops   []Op
		legal bool
	}{
		"late":  {[]Op{put, get(200, OK), get(300, NotFound)}, true},
		"early": {[]Op{put, get(100, NotFound)}, false},
		"back":  {[]Op{put, get(200, NotFound), get(300, OK)}, false},
	} {
		if err := Check(test.ops, time.Minute); (err == nil) != test.legal {
			t.Errorf("%s: %v", name, err)
		}
	}
}

func TestLegalHistoriesPass(t *testing.T) {
	unknown := Op{Kind: Put, Value: "b", Outcome: Unknown}
	for name, ops := range map[string][]Op{
		"read of a write":             inTurn(put("a", 1), got("a", 1)),
		"unknown put never happens":   inTurn(put("a", 1), unknown, got("a", 1)),
		"unknown put happens late":    inTurn(put("a", 1), unknown, got("a", 1), got("b", 7)),
		"increment of an absent one":  inTurn(Op{Kind: Increment, Delta: -2, Sum: -2, Outcome: OK}, got("-2", 1)),
		"increment of text":           inTurn(put("a", 1), Op{Kind: Increment, Delta: 1, Outcome: NotNumber}),
		"conditional put, and beaten": inTurn(put("a", 1), Op{Kind: Put, IfVersion: 1, Outcome: OK, Version: 2}, Op{Kind: Delete, IfVersion: 1, Outcome: ConditionFailed}),
		"read during a write": {
			{ID: "x", Kind: Put, Value: "a", Outcome: OK, Call: 0, Return: 9},
			{ID: "x", Kind: Get, Outcome: NotFound, Call: 1, Return: 2},
			{ID: "x", Kind: Get, Got: "a", Outcome: OK, Call: 3, Return: 4},
		},
	} {
		if err := Check(ops, time.Minute); err != nil {
			t.Errorf("%s: %v", name, err)
		}
	}
}

func TestIllegalHistoriesFail(t *testing.T) {
	deleted := Op{Kind: Delete, Outcome: OK}
	for name, ops := range map[string][]Op{
		"stale read":              inTurn(put("a", 1), put("b", 2), got("a", 1)),
		"lost write":              inTurn(put("a", 1), Op{Kind: Get, Outcome: NotFound}),
		"deleted object returns":  inTurn(put("a", 1), deleted, got("a", 1)),
		"counted twice":           inTurn(Op{Kind: Increment, Delta: 1, Sum: 2, Outcome: OK}),
		"appended twice":          inTurn(Op{Kind: Append, Value: "a", Outcome: Unknown}, got("aa", 2)),
		"version goes back":       inTurn(put("a", 5), deleted, put("b", 4)),
		"version changes at rest": inTurn(put("a", 1), got("a", 2)),
		"wrong size":              inTurn(put("a", 1), Op{Kind: Stat, Size: 2, Outcome: OK}),
		"two creators win":        inTurn(put("a", 1), Op{Kind: Put, IfAbsent: true, Outcome: OK}),
		"unknown put is undone":   inTurn(put("a", 1), Op{Kind: Put, Value: "b", Outcome: Unknown}, got("b", 2), got("a", 1)),
	} {
		var violation *ViolationError
		if err := Check(ops, time.Minute); !errors.As(err, &violation) {
			t.Errorf("%s: got %v, want a violation", name, err)
			continue
		}
		var page strings.Builder
		if err := violation.Draw(&page, time.Minute); err != nil || !strings.Contains(page.String(), "<html") {
			t.Errorf("%s: no drawing: %v", name, err)
		}
	}
}

func TestRunningOutOfTimeIsNotAPass(t *testing.T) {
	var ops []Op
	for i := range 40 { // 40! orders, none of which explains the read
		ops = append(ops, Op{Kind: Append, Value: fmt.Sprint(i, ","), Outcome: Unknown})
	}
	if err := Check(inTurn(append(ops, got("?", 1))...), time.Millisecond); !errors.Is(err, ErrUndecided) {
		t.Fatalf("got %v, want ErrUndecided", err)
	}
}
