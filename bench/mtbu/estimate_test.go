package mtbu

import (
	"context"
	"errors"
	"math"
	"strings"
	"testing"
	"time"

	"github.com/catenastore/catena/placement"
)

func mustEstimate(t *testing.T, model Model, c Cluster, work int64, split bool) Point {
	t.Helper()
	p, err := estimate(t.Context(), model, c, work, split)
	if err != nil {
		t.Fatal(err)
	}
	return p
}

func (p Point) margin() float64 { return math.Log(p.High / p.Days) }

func TestLongSplittingAgreesWithDirectSampling(t *testing.T) {
	if testing.Short() {
		t.Skip("make test-long runs it")
	}
	for _, test := range []struct {
		model   Model
		cluster Cluster
		volumes int
		work    int64
	}{
		{Paper, PaperCluster(placement.RndPar, 4, 16), 0, second / 4},
		{Paper, PaperCluster(placement.Ring, 3, 96), 0, second / 8}, // hardly ever healthy
		{Paper, PaperCluster(placement.Copyset, 3, 24), 0, second / 8},
		{Detailed, PaperCluster(placement.RndPar, 3, 6), 12, second},
		{Detailed, PaperCluster(placement.Ring, 3, 8), 16, second},
	} {
		test.cluster.Volumes = test.volumes
		direct := mustEstimate(t, test.model, test.cluster, test.work, false)
		split := mustEstimate(t, test.model, test.cluster, test.work/4, true)
		margin := math.Hypot(direct.margin(), split.margin())
		if margin > 0.2 || math.Abs(math.Log(split.Days/direct.Days)) > margin || math.Abs(split.VolumesLost/direct.VolumesLost-1) > 0.1 {
			t.Errorf("direct: %+v\nsplitting: %+v", direct, split)
		}
	}
}

// A loss on one chain of t servers needs t-1 failures within a repair of the
// first. When that is rare, its rate is t/MTBF times (repair/MTBF)^(t-1).
func TestIntervalsCoverTheKnownAnswerForRareLosses(t *testing.T) {
	c := PaperCluster(placement.Ring, 4, 4)
	c.MTBF, c.Detect = 10*365*day, time.Hour
	want := 3650.0 / 4 * math.Pow(c.MTBF.Hours()/5, 3)
	misses := 0
	for c.Seed = range uint64(100) {
		p := mustEstimate(t, Paper, c, second/500, true)
		if p.LowerBound || p.margin() > 0.3 {
			t.Fatalf("seed %d: %+v says too little", c.Seed, p)
		}
		if want < p.Low || want > p.High {
			misses++
		}
	}
	if misses > 4 {
		t.Errorf("%d of 100 intervals miss %g days", misses, want)
	}
}

// One volume on two servers is lost if its last holder fails within the delay or the copy.
func TestDetailedModelGivesTheKnownAnswerForOneVolume(t *testing.T) {
	c := PaperCluster(placement.RndPar, 2, 2)
	c.Volumes, c.MTBF, c.Detect = 1, 365*day, 2*time.Hour
	want := 365.0 / 2 * c.MTBF.Hours() / 6
	if p := mustEstimate(t, Detailed, c, second/20, true); math.Abs(p.Days/want-1) > 0.04 {
		t.Errorf("got %+v, want %g days", p, want)
	}
}

func TestDetailedRepairWaitsAndThenGoesHome(t *testing.T) {
	for _, strategy := range strategies {
		c := PaperCluster(strategy, 3, 12)
		c.Detect, c.RepairAfter = time.Minute, time.Hour
		d := newDetailedSystem(c)
		d.fail(1)
		for d.m.Chains[d.homeTo[1][0]].Settling || d.now < 3660 {
			if d.step(); d.now != 60 && d.now != 3660 {
				t.Fatalf("%s: something happened after %v s", strategy, d.now)
			}
		}
		var seconds float64
		for ; d.level() > 0; d.step() {
			seconds += d.due()
		}
		if seconds < c.copySeconds()/11 || len(d.displaced) != len(d.homeTo[1]) {
			t.Errorf("%s: %d chains are full-length, away from home, after %v s", strategy, len(d.displaced), seconds)
		}
		for seconds = 0; len(d.displaced) > 0; d.step() {
			seconds += d.due()
		}
		if want := float64(len(d.homeTo[1])) * d.transfer; seconds < want || seconds > want+2*d.transfer {
			t.Errorf("%s: the new server was filled in %v s, want %v", strategy, seconds, want)
		}
	}
}

func TestUnseenLossesGiveALowerBound(t *testing.T) {
	c := PaperCluster(placement.RndPar, 3, 24)
	c.MTBF = 3 * 365 * day
	bound, rare := mustEstimate(t, Paper, c, second/100, false), mustEstimate(t, Paper, c, second/100, true)
	if !bound.LowerBound || rare.LowerBound || bound.Days <= 0 || bound.Days > rare.Low {
		t.Errorf("direct: %+v\nsplitting: %+v", bound, rare)
	}
}

func TestEstimateRefusesNonsense(t *testing.T) {
	for want, spoil := range map[string]func(*Cluster){
		"servers must be":    func(c *Cluster) { c.Servers = 0 },
		"at least 3 servers": func(c *Cluster) { c.Servers = 2 },
		"replicas must be":   func(c *Cluster) { c.Replicas = 0 },
		"volumes must be":    func(c *Cluster) { c.Volumes = -1 },
		"strategy":           func(c *Cluster) { c.Strategy = "spiral" },
		"mtbf":               func(c *Cluster) { c.MTBF = 0 },
		"data must":          func(c *Cluster) { c.Data = 0 },
		"bandwidth must":     func(c *Cluster) { c.Bandwidth = 0 },
		"check the units":    func(c *Cluster) { c.Bandwidth = 1 },
		"detect":             func(c *Cluster) { c.Detect = -1 },
		"repair-after":       func(c *Cluster) { c.RepairAfter = -1 },
	} {
		c := PaperCluster(placement.Ring, 3, 6)
		spoil(&c)
		if _, err := Estimate(t.Context(), Paper, c); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want an error about %q", err, want)
		}
	}
}

func TestWorkStopsWhenCancelledOrTooLarge(t *testing.T) {
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	if _, err := Figure7(ctx, 1, true, nil); !errors.Is(err, context.Canceled) {
		t.Errorf("Figure7 gave %v", err)
	}
	c := PaperCluster(placement.Ring, 3, 24)
	if _, err := Estimate(ctx, Detailed, c); !errors.Is(err, context.Canceled) {
		t.Errorf("Estimate gave %v", err)
	}
	s := newSampler(newDetailedSystem(c), c, true, checkEvery)
	if s.batch(t.Context(), second); !errors.Is(s.err, errTooLarge) {
		t.Errorf("a batch beyond the limit gave %v", s.err)
	}
}
