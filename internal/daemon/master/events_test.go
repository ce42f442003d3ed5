package master

import (
	"log/slog"
	"slices"
	"testing"
	"time"
)

func TestTheEventLogMergesStepsAndStaysShort(t *testing.T) {
	var c eventLog
	start := time.Now()
	for i, e := range []event{{text: "started", count: 2}, {text: "finished", count: 1}, {text: "started", count: 3}, {text: "s1 down", level: slog.LevelWarn}, {text: "started", count: 1}} {
		e.at = start.Add(time.Duration(i) * time.Second)
		c.add(e)
	}
	var got []string
	for _, e := range c.list() {
		got = append(got, e.Level+" "+e.Text)
	}
	if want := []string{"info started: 5", "info finished: 1", "warn s1 down", "info started: 1"}; !slices.Equal(got, want) {
		t.Errorf("events = %q, want %q", got, want)
	}
	for i := range 2 * keptEvents {
		c.add(event{at: start.Add(time.Duration(i+1) * time.Minute), text: "started", count: i + 1})
	}
	if list := c.list(); len(list) != keptEvents || list[keptEvents-1].Text != "started: 200" {
		t.Errorf("%d events end with %v", len(list), list[len(list)-1])
	}
}
