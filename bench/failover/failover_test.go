package failover

import (
	"math"
	"os"
	"path/filepath"
	"testing"
	"time"

	"github.com/catenastore/catena/internal/tools/local/localtest"
	"github.com/catenastore/catena/placement"
)

func TestATrialRepairsUnderLoadAndCleansUp(t *testing.T) {
	binary, err := localtest.Build(t.TempDir())
	if err != nil {
		t.Fatal(err)
	}
	dir := t.TempDir()
	results, err := Run(t.Context(), Config{
		Binary: binary, Dir: dir, Plot: filepath.Join(dir, "plot.svg"),
		Strategies: []placement.StrategyName{placement.RndPar}, Servers: 4, Volumes: 8,
		ServerBytes: 256 << 10, RecoveryRate: 1 << 20, Steady: time.Second,
	})
	if err != nil {
		t.Fatal(err)
	}
	r := results[0]
	if r.ReplicasLost == 0 || r.RepairSeconds <= 0 {
		t.Errorf("nothing was repaired: %+v", r)
	}
	if queries, updates := r.Mean(math.Inf(-1), math.Inf(1)); queries == 0 || updates == 0 {
		t.Errorf("there was no load: %+v", r.Samples)
	}
	if left, err := os.ReadDir(dir); err != nil || len(left) != 1 || left[0].Name() != "plot.svg" {
		t.Errorf("the folder holds %v (%v), want the plot alone", left, err)
	}
}

func TestMeanTakesTheSamplesThatEndInARange(t *testing.T) {
	r := Result{Samples: []Sample{{0, 100, 10}, {1, 20, 2}, {2, 40, 4}, {3, 100, 10}}}
	if queries, updates := r.Mean(0, 2); queries != 30 || updates != 3 {
		t.Errorf("got %v and %v, want 30 and 3", queries, updates)
	}
	if queries, _ := r.Mean(5, 6); queries != 0 {
		t.Errorf("got %v from no samples", queries)
	}
}
