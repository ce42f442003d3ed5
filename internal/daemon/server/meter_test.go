package server

import (
	"math"
	"os"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/catenastore/catena/chain"
	"github.com/catenastore/catena/internal/daemon/metrics"
)

func replyTo(op chain.Op, status chain.Status, arrived instant) chain.Reply {
	return chain.Reply{Caller: chain.Caller{Stream: uint64(newRequestInfo(1, op, arrived))}, Result: chain.Result{Status: status}}
}

func TestRequestInfoKeepsItsFieldsApart(t *testing.T) {
	for op := range chain.Op(len(opNames)) {
		got := newRequestInfo(maxStreams-1, op, math.MaxUint32)
		if got.stream() != maxStreams-1 || got.op() != op || got.arrived() != math.MaxUint32 {
			t.Errorf("op %d came back as stream %d, op %d, arrival %d", op, got.stream(), got.op(), got.arrived())
		}
	}
	if got := newRequestInfo(7, math.MaxUint8, 0); got != 7 {
		t.Errorf("an unknown operation gave the requestInfo %#x", got)
	}
}

func TestStreamNumbersComeRoundPastThoseInUse(t *testing.T) {
	callers := callerTable{lastStream: maxStreams - 2, byStream: map[uint64]*caller{maxStreams - 1: {}, 0: {}, 1: {}}}
	if got := callers.add().stream; got != 2 {
		t.Errorf("got stream %d, want 2", got)
	}
}

func TestRepliesAreTimedAcrossTheWrapOfTheClock(t *testing.T) {
	var m meter
	wrap := (1 << 32) * time.Microsecond
	arrived, now := toInstant(wrap-time.Millisecond), toInstant(wrap+2*time.Millisecond)
	m.answered([]chain.Reply{replyTo(chain.OpPut, chain.StatusBusy, arrived), replyTo(chain.OpGet, 200, now)}, now)
	var want metrics.Histogram
	want.Observe(3000)
	if got := m.read(); got.requestMicros[chain.OpPut] != want || got.outcomes[chain.OpPut][chain.StatusBusy] != 1 || got.outcomes[chain.OpGet][otherOutcome] != 1 {
		t.Errorf("got the outcomes %v and the times %v", got.outcomes, got.requestMicros[chain.OpPut])
	}
}

// BenchmarkMeter is all that metrics add to a batch of 64 requests.
func BenchmarkMeter(b *testing.B) {
	m, replies := meter{began: time.Now()}, make([]chain.Reply, 64)
	b.ReportAllocs()
	for b.Loop() {
		arrived := m.received(len(replies))
		for i := range replies {
			replies[i].Caller.Stream, replies[i].Result.Status = uint64(newRequestInfo(1, chain.OpGet, arrived)), chain.StatusOK
		}
		m.answered(replies, m.now())
	}
	b.ReportMetric(float64(b.Elapsed().Nanoseconds())/float64(b.N*len(replies)), "ns/request")
}

func TestTheAlertsNameOnlyLabelValuesThatExist(t *testing.T) {
	alerts, err := os.ReadFile("../../../deploy/alerts.yml")
	must(t, err)
	known := map[string][]string{"op": opNames[:], "outcome": outcomeNames[:]}
	for _, e := range eventNames {
		known["event"] = append(known["event"], e.name)
	}
	for label, values := range known {
		selectors := regexp.MustCompile(`\b`+label+`=~?"(.*?)"`).FindAllStringSubmatch(string(alerts), -1)
		if len(selectors) == 0 {
			t.Errorf("no alert selects by %s", label)
		}
		for _, selector := range selectors {
			for value := range strings.SplitSeq(selector[1], "|") {
				if !slices.Contains(values, value) {
					t.Errorf("there is no %s %q", label, value)
				}
			}
		}
	}
}

func TestEachEventHasItsOwnCount(t *testing.T) {
	var s nodeCounts
	for _, e := range eventNames[:len(eventNames)-1] {
		s.addEvent(e.event)
	}
	s.addEvent("one with no name")
	for i, count := range s.events {
		if count != 1 {
			t.Errorf("%s was counted %d times", eventNames[i].name, count)
		}
	}
}
