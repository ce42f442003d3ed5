package mtbu

import (
	"math"
	"testing"

	"github.com/catenastore/catena/placement"
)

func survey(t *testing.T, c Cluster, together int) Traits {
	t.Helper()
	traits, err := Survey(t.Context(), c, together)
	if err != nil {
		t.Fatal(err)
	}
	return traits
}

func TestSurveyOfDisjointSets(t *testing.T) {
	c := PaperCluster(placement.Copyset, 3, 12)
	c.ScatterWidth, c.Volumes = 2, 480
	got := survey(t, c, 6)
	if got.Sets != 4 || got.Replicas != (Range{120, 120}) || got.Heads != (Range{40, 40}) || got.Tails != got.Heads || got.Partners != (Range{2, 2}) {
		t.Errorf("got %+v", got)
	}
	// Two sources share four hours of copying.
	if *got.RepairSeconds != 2*3600 {
		t.Errorf("a repair takes %v s", *got.RepairSeconds)
	}
	// Of the 924 ways to fail, 84 take a given set, and 6 take two.
	if want := (4*84 - 6) / 924.0; math.Abs(got.LossChance/want-1) > 0.01 || math.Abs(got.VolumesLost-120*336/330.0) > 1 {
		t.Errorf("the chance of a loss is %v, of %v volumes; want %v", got.LossChance, got.VolumesLost, want)
	}
	if got := survey(t, c, 2); got.LossChance != 0 {
		t.Errorf("two failures lose three replicas with chance %v", got.LossChance)
	}
}

func TestSurveyTellsTheStrategiesApart(t *testing.T) {
	of := func(s placement.StrategyName) Traits { return survey(t, PaperCluster(s, 3, 24), 3) }
	ring, rndseq, rndpar, copyset := of(placement.Ring), of(placement.RndSeq), of(placement.RndPar), of(placement.Copyset)
	if ring.LossChance >= copyset.LossChance || 5*copyset.LossChance > rndpar.LossChance {
		t.Errorf("chances of loss: ring %v, copyset %v, rndpar %v", ring.LossChance, copyset.LossChance, rndpar.LossChance)
	}
	if *copyset.RepairSeconds > *rndpar.RepairSeconds || 2**rndpar.RepairSeconds > *rndseq.RepairSeconds {
		t.Errorf("repairs: copyset %v, rndpar %v, rndseq %v", *copyset.RepairSeconds, *rndpar.RepairSeconds, *rndseq.RepairSeconds)
	}
	if rndpar.MovedOnJoin != 1.0/25 || ring.MovedOnJoin <= rndpar.MovedOnJoin || *rndpar.MovedOnLeave < 1.0/24 {
		t.Errorf("rndpar moves %v on a join and %v on a leave, and ring %v on a join", rndpar.MovedOnJoin, *rndpar.MovedOnLeave, ring.MovedOnJoin)
	}
}

func TestSurveyWithNoServerToSpare(t *testing.T) {
	if got := survey(t, PaperCluster(placement.Ring, 3, 3), 3); got.MovedOnLeave != nil || got.RepairSeconds != nil || got.LossChance != 1 {
		t.Errorf("got %+v", got)
	}
}
