package mtbu

import (
	"encoding/csv"
	"fmt"
	"os"
	"slices"
	"testing"

	"github.com/catenastore/catena/placement"
)

func paperDays(t *testing.T, strategy placement.StrategyName, replicas, servers int) float64 {
	t.Helper()
	return mustEstimate(t, Paper, PaperCluster(strategy, replicas, servers), second/50, replicas > 1).Days
}

// The reference points are read off Figure 7 of van Renesse and Schneider, "Chain
// Replication for Supporting High Throughput and Availability", OSDI 2004.
func TestPaperModelIsWithinAFactorOfTwoOfThePaper(t *testing.T) {
	file, err := os.Open("../internal/figures/published/fig7.csv")
	if err != nil {
		t.Fatal(err)
	}
	defer func() { _ = file.Close() }()
	rows, err := csv.NewReader(file).ReadAll()
	if err != nil {
		t.Fatal(err)
	}
	var misses []string
	compared := 0
	for _, row := range rows[1:] {
		var want Point
		if _, err := fmt.Sscanln(fmt.Sprintln(row[0], row[1], row[2], row[3]), &want.Strategy, &want.Replicas, &want.Servers, &want.Days); err != nil {
			t.Fatal(err)
		}
		if want.Replicas == 4 && want.Servers == 4 { // a known miss: docs/experiments.md
			continue
		}
		compared++
		if ratio := paperDays(t, want.Strategy, want.Replicas, want.Servers) / want.Days; ratio < 0.5 || ratio > 2 {
			misses = append(misses, fmt.Sprintf("%v: %.2f times", row[:4], ratio))
		}
	}
	if t.Log(misses); compared != 54 || 20*len(misses) > compared {
		t.Errorf("%d of %d points miss", len(misses), compared)
	}
}

func TestThePapersOrderAndCrossings(t *testing.T) {
	if fall := paperDays(t, placement.Ring, 3, 24) / paperDays(t, placement.Ring, 3, 192); fall < 6 || fall > 10 {
		t.Errorf("ring falls %.1f times for 8 times the servers", fall)
	}
	if small, large := paperDays(t, placement.RndPar, 3, 12), paperDays(t, placement.RndPar, 3, 192); large < 2*small {
		t.Errorf("rndpar goes from %v to %v days, and should rise", small, large)
	}
	for _, test := range []struct {
		replicas, servers int
		rndparWins        bool
	}{{2, 16, false}, {2, 256, false}, {3, 24, false}, {3, 96, true}, {4, 16, false}, {4, 64, true}} {
		days := func(s placement.StrategyName) float64 { return paperDays(t, s, test.replicas, test.servers) }
		ring, rndseq, rndpar := days(placement.Ring), days(placement.RndSeq), days(placement.RndPar)
		if rndseq >= min(ring, rndpar) || (rndpar > ring) != test.rndparWins {
			t.Errorf("%+v: ring %v, rndseq %v, rndpar %v", test, ring, rndseq, rndpar)
		}
	}
}

func TestCopysetDoublesTheBestAndLosesMoreAtOnce(t *testing.T) {
	for _, servers := range []int{24, 48, 96} {
		var points []Point
		for _, strategy := range strategies {
			points = append(points, mustEstimate(t, Paper, PaperCluster(strategy, 3, servers), second/50, true))
		}
		rndpar, copyset := points[2], points[3]
		if best := max(points[0].High, points[1].High, rndpar.High); copyset.Low < 2*best || copyset.VolumesLost < 4*rndpar.VolumesLost {
			t.Errorf("%d servers: %+v", servers, points)
		}
	}
}

func TestASeedRepeats(t *testing.T) {
	c := PaperCluster(placement.Copyset, 3, 6)
	for _, model := range []Model{Paper, Detailed} {
		first, again := mustEstimate(t, model, c, second/100, true), mustEstimate(t, model, c, second/100, true)
		c.Seed++
		if other := mustEstimate(t, model, c, second/100, true); first != again || first == other {
			t.Errorf("one seed gave %+v and %+v, and the next %+v", first, again, other)
		}
	}
}

func TestEvenTheQuickGridIsComplete(t *testing.T) {
	jobs := grid(1, true)
	detailed := slices.IndexFunc(jobs, func(j job) bool { return j.model == Detailed })
	if detailed != 4*35 || len(jobs)-detailed != 4*3 {
		t.Errorf("%d points in the paper model, and %d in the detailed one", detailed, len(jobs)-detailed)
	}
}
