package main

import (
	"encoding/json"
	"testing"

	"github.com/catenastore/catena/bench/failover"
	"github.com/catenastore/catena/bench/load"
	"github.com/catenastore/catena/bench/mtbu"
	"github.com/catenastore/catena/bench/paper"
	"github.com/catenastore/catena/internal/test/chaos"
)

func pinJSON[T any](t *testing.T, report T, want string) {
	t.Helper()
	if got, err := json.Marshal(report); err != nil || string(got) != want {
		t.Errorf("%T: %v\ngot  %s\nwant %s", report, err, got, want)
	}
}

// Scripts read these. A report may gain a field, but never lose or rename one.
func TestBenchReportsKeepTheirFields(t *testing.T) {
	pinJSON(t, load.Result{FirstError: "e"},
		`{"ops_per_s":0,"p50_ms":0,"p99_ms":0,"p999_ms":0,"max_ms":0,"operations":0,"errors":0,"first_error":"e","unsent":0}`)
	pinJSON(t, newMTBUReport(mtbu.Point{LowerBound: true}),
		`{"mtbu_days":0,"ci99_low":0,"ci99_high":null,"lower_bound":true,"volumes_lost":null,"method":"",`+
			`"model":"","placement":"","servers":0,"replicas":0}`)
	pinJSON(t, placementReport{Strategies: []mtbu.Traits{{}}},
		`{"servers":0,"failing_together":0,"strategies":[{"placement":"","replicas":{"min":0,"max":0},"heads":{"min":0,"max":0},`+
			`"tails":{"min":0,"max":0},"scatter_width":{"min":0,"max":0},"server_sets":0,"moved_on_join":0,"moved_on_leave":null,`+
			`"repair_seconds":null,"loss_chance":0,"volumes_lost":0}]}`)
	pinJSON(t, paperReport{Claims: []paper.Claim{{}}},
		`{"claims":[{"about":"","claim":"","holds":false,"evidence":""}],"report":""}`)
	pinJSON(t, failoverReport{[]failover.Result{{Samples: []failover.Sample{{}}}}},
		`{"strategies":[{"placement":"","replicas_lost":0,"repair_seconds":0,"most_copies_at_once":0,"others_down":0,`+
			`"samples":[{"seconds_since_kill":0,"queries_per_s":0,"updates_per_s":0}]}]}`)
	pinJSON(t, chaos.Report{Faults: []chaos.FaultCount{{}}, Dir: "d", Visualization: "v"},
		`{"passed":false,"problems":null,"seed":0,"placement":"","reads":"","duration_ns":0,`+
			`"traffic":{"answered":0,"unknown":0,"unavailable":0,"succeeded":null,"updates":0,"active_seconds":0,"longest_stall_ns":0},`+
			`"faults":[{"kind":"","struck":0,"missed":0,"connections_stopped":0}],`+
			`"healing_ns":0,"operations_checked":0,"objects_checked":0,"objects_expired":0,"dir":"d","visualization":"v"}`)
}

func TestFailPercentRoundsUpExactly(t *testing.T) {
	for percent, want := range map[float64]int{1e-12: 1, 1: 10, 1.11: 12, 16.1: 161, 100: 1000} {
		if got := shareOf(1000, percent); got != want {
			t.Errorf("%v%% of 1,000 servers: got %d, want %d", percent, got, want)
		}
	}
}
