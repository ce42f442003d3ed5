package chaos

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/catenastore/catena/client"
	"github.com/catenastore/catena/internal/test/history"
)

// reading answers every read with one value, each after all that came before.
func reading(value string, version uint64) func(context.Context, string) (history.Op, bool) {
	now := time.Second
	return func(_ context.Context, id string) (history.Op, bool) {
		now += 2
		op := history.Op{Call: now, Return: now + 1, Kind: history.Get, ID: id, Outcome: history.OK, Got: value, Version: version}
		if version == 0 {
			op.Outcome = history.NotFound
		}
		return op, true
	}
}

// roundOfPuts has one object, which was "old" at version 1 and then "new" at version 2.
func roundOfPuts(more ...history.Op) *round {
	r := newRound("round-0", 1)
	for _, op := range append([]history.Op{
		{Call: 1, Return: 2, Kind: history.Put, Value: "old", Outcome: history.OK, Version: 1},
		{Call: 3, Return: 4, Kind: history.Put, Value: "new", Outcome: history.OK, Version: 2},
	}, more...) {
		op.ID = r.objects[0].id
		r.record(r.objects[0], op)
	}
	return r
}

func TestAStaleReadFailsTheRunAndIsDrawn(t *testing.T) {
	c := checker{read: reading("new", 2), limit: time.Minute}
	stale := history.Op{Call: 5, Return: 6, Kind: history.Get, Outcome: history.OK, Got: "old", Version: 1}
	err := c.retire(t.Context(), roundOfPuts(stale))
	if err == nil {
		t.Fatal("the stale read passed")
	}
	run := trial{journal: newJournal(t.Context(), io.Discard)}
	run.journal.fail(err)
	report, err := run.conclude(t.TempDir())
	must(t, err)
	if report.Passed || !strings.Contains(report.Problems[0], "not linearizable") {
		t.Fatalf("got %+v", report)
	}
	for _, name := range []string{report.Visualization, filepath.Join(report.Dir, "violation.txt")} {
		if text, err := os.ReadFile(name); err != nil || !strings.Contains(string(text), "round-0/0") {
			t.Errorf("%s does not show the object: %v", name, err)
		}
	}
}

func TestAnObjectMustStayAsItsRoundLeftIt(t *testing.T) {
	unknown := history.Op{Call: 5, Return: 6, Kind: history.Put, Value: "late", Outcome: history.Unknown}
	expiring := func(ttl time.Duration) []history.Op {
		return []history.Op{{Call: 5, Return: 6, Kind: history.Put, Value: "new", TTL: ttl, Outcome: history.OK, Version: 3}}
	}
	for name, test := range map[string]struct {
		more    []history.Op
		value   string
		version uint64
		sound   bool
	}{
		"unchanged":                   {nil, "new", 2, true},
		"rolled back":                 {nil, "old", 1, false},
		"lost":                        {nil, "", 0, false},
		"changed by nobody":           {nil, "late", 3, false},
		"changed by an unknown put":   {[]history.Op{unknown}, "late", 3, true},
		"lost despite an unknown put": {[]history.Op{unknown}, "", 0, false},
		"expired":                     {expiring(time.Second), "", 0, true},
		"expired early":               {expiring(time.Hour), "", 0, false},
	} {
		r := roundOfPuts(test.more...)
		c := checker{read: reading("new", r.objects[0].seen), limit: time.Minute}
		must(t, c.retire(t.Context(), r))
		c.read = reading(test.value, test.version)
		c.read(t.Context(), "") // so that the next comes after the round's last
		err := c.reread(t.Context())
		if _, violated := errors.AsType[*history.ViolationError](err); violated == test.sound {
			t.Errorf("%s: got %v", name, err)
		}
	}
}

func TestALargeValueOfTwoVersionsIsFound(t *testing.T) {
	const size = paddingBytes + 3
	if label, err := readLabel(largeValue("one"), size); err != nil || label != "one" {
		t.Errorf("got %q, %v", label, err)
	}
	other := largeValue("two")
	_, err := io.CopyN(io.Discard, other, size-1)
	must(t, err)
	if _, err := readLabel(io.MultiReader(io.LimitReader(largeValue("one"), size-1), other), size); err == nil || !strings.Contains(err.Error(), "nobody wrote") {
		t.Errorf("got %v", err)
	}
}

// shifted gives every range from an offset that is wrong by so many bytes.
type shifted struct {
	*bytes.Reader
	by int64
}

func (s shifted) WriteRange(w io.Writer, offset, length int64) (int64, error) {
	return io.Copy(w, io.NewSectionReader(s, offset+s.by, length))
}

func TestAWrongRangeIsFound(t *testing.T) {
	value, random := bytes.NewReader(largeBytes("one")), randomFor(&history.Op{})
	if label, err := readRanges(shifted{value, 0}, value.Size(), random); err != nil || label != "one" {
		t.Errorf("got %q, %v", label, err)
	}
	if _, err := readRanges(shifted{value, 1}, value.Size(), random); err == nil || !strings.Contains(err.Error(), "nobody wrote") {
		t.Errorf("got %v", err)
	}
}

func TestACheckThatTimesOutIsAnError(t *testing.T) {
	var appends []history.Op
	for i := range 20 {
		appends = append(appends, history.Op{Call: 5, Kind: history.Append, Value: fmt.Sprint(",", i), Outcome: history.Unknown})
	}
	c := checker{read: reading("never written", 3), limit: time.Millisecond}
	if err := c.retire(t.Context(), roundOfPuts(appends...)); !errors.Is(err, history.ErrUndecided) {
		t.Errorf("got %v", err)
	}
}

func TestOnlyUnavailabilityIsExcused(t *testing.T) {
	for err, excused := range map[error]bool{client.ErrUnavailable: true, client.ErrDamaged: false, client.ErrNoSpace: false, client.ErrReplaced: false} {
		c := caller{journal: newJournal(t.Context(), io.Discard)}
		if outcome := c.outcome(err); outcome != "" || c.journal.over() == excused {
			t.Errorf("%v: outcome %q, problems %q", err, outcome, c.journal.problems)
		}
	}
}

func TestAThinRunProvesNothing(t *testing.T) {
	busy := func() *Report {
		m := newMeter()
		for i := range 3000 {
			kind := []history.Kind{history.Get, history.Stat, history.Put, history.Delete, history.Append, history.Increment}[i%6]
			m.count(history.Op{Kind: kind, IfAbsent: kind == history.Put, Outcome: history.OK, Return: time.Duration(i) * 10 * time.Millisecond})
		}
		m.countList(true)
		for _, method := range putMethods {
			m.count(history.Op{Kind: history.Put, Large: true, Method: method, TTL: time.Second, Outcome: history.OK})
		}
		m.count(history.Op{Kind: history.Get, Large: true, Method: rangesKind, Outcome: history.OK})
		m.countUnfinished(abortedKind)
		m.countUnfinished(abandonedKind)
		return &Report{Duration: 30 * time.Second, Traffic: m.traffic, Faults: []FaultCount{{Struck: 20, Stopped: 9}}}
	}
	must(t, busy().shortfall())
	for want, spoil := range map[string]func(*Report){
		"too few answers":      func(r *Report) { r.Traffic.Answered = 100 },
		"too few updates":      func(r *Report) { r.Traffic.Updates = 10 },
		"too few seconds":      func(r *Report) { r.Traffic.ActiveSeconds = 2 },
		"too few list calls":   func(r *Report) { delete(r.Traffic.Succeeded, listKind) },
		"too few upload":       func(r *Report) { delete(r.Traffic.Succeeded, uploadKind) },
		"too few streamed":     func(r *Report) { delete(r.Traffic.Succeeded, streamKind) },
		"too few put_with_ttl": func(r *Report) { delete(r.Traffic.Succeeded, ttlKind) },
		"too few copy":         func(r *Report) { delete(r.Traffic.Succeeded, copyKind) },
		"too few ranged":       func(r *Report) { delete(r.Traffic.Succeeded, rangesKind) },
		"too few abandoned":    func(r *Report) { delete(r.Traffic.Succeeded, abandonedKind) },
		"too few faults":       func(r *Report) { r.Faults[0].Struck = 1 },
		"too few connections":  func(r *Report) { r.Faults[0].Stopped = 0 },
	} {
		r := busy()
		spoil(r)
		if err := r.shortfall(); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}
