package testbed

import (
	"math"
	"testing"
	"time"

	"github.com/catenastore/catena/placement"
)

const ms = time.Millisecond

var costs = Costs{Message: ms, Query: 5 * ms, Update: 50 * ms, Apply: 20 * ms}

func newCluster(t *testing.T, change func(*Config)) *Cluster {
	t.Helper()
	config := Config{Settings: placement.DefaultSettings(), Costs: costs, Detect: 10 * time.Second, GiveUp: 3 * time.Second, Objects: 4}
	config.Settings.Volumes = 1
	change(&config)
	c, err := NewCluster(config)
	if err != nil {
		t.Fatal(err)
	}
	return c
}

func TestIdleLatenciesAddUp(t *testing.T) {
	catena := func(dispatch time.Duration) func() Service {
		return func() Service { return newCluster(t, func(c *Config) { c.Costs.Dispatch = dispatch }) }
	}
	baseline := func(scheme Scheme) func() Service {
		return func() Service { return NewBaseline(scheme, 3, costs, 1) }
	}
	for _, test := range []struct {
		name          string
		service       func() Service
		query, update float64 // in ms
	}{
		{"a chain whose tail replies", baseline(WeakChain), 7, 94},
		{"Catena, whose head replies", catena(0), 7, 96},
		{"Catena behind a dispatcher", catena(ms), 8, 97},
		{"primary/backup", baseline(PrimaryBackup), 7, 74},
		{"weak primary/backup", baseline(WeakPrimaryBackup), 7, 74},
	} {
		for percent, want := range map[int]float64{0: test.query, 100: test.update} {
			rate, err := Load{Clients: 1, UpdatePercent: percent}.Throughput(test.service(), 50)
			if err != nil || math.Abs(1000/rate-want) > 1e-6 {
				t.Errorf("%s, %d%% updates: %v ms (%v), want %v", test.name, percent, 1000/rate, err, want)
			}
		}
	}
}

func TestPrimaryHoldsAQueryBehindAnUpdate(t *testing.T) {
	b := NewBaseline(PrimaryBackup, 3, costs, 1)
	var answeredAt time.Duration
	b.connect(func(bool) {})(true)
	b.connect(func(bool) { answeredAt = b.loop.Now() })(false)
	if b.loop.Run(time.Second, nil); answeredAt != 74*ms {
		t.Errorf("the query was answered at %v, want 74ms, when the update was", answeredAt)
	}
}

func TestThroughputRefusesAServiceThatLosesRequests(t *testing.T) {
	c := newCluster(t, func(*Config) {})
	c.Kill(c.Map().Chains[0].Tail())
	if rate, err := (Load{Clients: 1}).Throughput(c, 100); err == nil {
		t.Errorf("got %v requests a second, and no error", rate)
	}
}

func TestRepairKeepsToTheRate(t *testing.T) {
	c := newCluster(t, func(c *Config) {
		c.Settings.Volumes, c.Settings.RecoveryRate, c.BallastBytes = 10, 8000, 80_000
	})
	c.Kill(1)
	c.Run(time.Minute, nil)
	if _, err := c.Reboot(1, false); err != nil {
		t.Fatal(err)
	}
	began := c.Now()
	c.Run(time.Hour, c.Repaired)
	if took := c.Now() - began; took < 95*time.Second || took > 105*time.Second {
		t.Errorf("one server took in 100 s worth of data in %v", took)
	}
}

func TestOutages(t *testing.T) {
	for place, want := range []Outage{
		{Update: 4, Resent: true},
		{Update: 4},
		{Query: 1, DirtyQuery: 4, Update: 4},
	} {
		if got, err := MeasureOutage(3, place, 1); err != nil || got != want {
			t.Errorf("member %d: got %+v (%v), want %+v", place, got, err, want)
		}
	}
}
