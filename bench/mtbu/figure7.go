package mtbu

import (
	"context"
	"fmt"
	"runtime"
	"slices"
	"sync"

	"golang.org/x/sync/errgroup"

	"github.com/catenastore/catena/placement"
)

var strategies = []placement.StrategyName{placement.Ring, placement.RndSeq, placement.RndPar, placement.Copyset}

// job is one point to estimate, with the work that it may take.
type job struct {
	model   Model
	cluster Cluster
	work    int64
}

// Figure7 returns the paper's grid in the Paper model, for all four strategies,
// and then the part of it that is affordable in the Detailed model. Quick takes
// about a tenth of the time, for wider intervals and fewer Detailed points.
// Calls of progress, which may be nil, do not overlap.
func Figure7(ctx context.Context, seed uint64, quick bool, progress func(done, total int)) ([]Point, error) {
	jobs := grid(seed, quick)
	points := make([]Point, len(jobs))
	var mu sync.Mutex
	done := 0
	group, ctx := errgroup.WithContext(ctx)
	group.SetLimit(runtime.GOMAXPROCS(0))
	for i, j := range slices.Backward(jobs) { // the long ones first, so that the cores finish together
		group.Go(func() (err error) {
			if err := ctx.Err(); err != nil {
				return err
			}
			c := j.cluster
			if points[i], err = estimate(ctx, j.model, c, j.work, c.Replicas > 1); err != nil {
				return fmt.Errorf("%s model, %s, %d replicas on %d servers: %w", j.model, c.Strategy, c.Replicas, c.Servers, err)
			}
			mu.Lock()
			defer mu.Unlock()
			if done++; progress != nil {
				progress(done, len(jobs))
			}
			return nil
		})
	}
	if err := group.Wait(); err != nil {
		return nil, err
	}
	return points, nil
}

func grid(seed uint64, quick bool) []job {
	var jobs []job
	for _, model := range []Model{Paper, Detailed} {
		for _, strategy := range strategies {
			for replicas := 1; replicas <= 4; replicas++ {
				for servers := replicas; servers <= 512; servers *= 2 {
					c := PaperCluster(strategy, replicas, servers)
					c.Seed = seed
					if work := workFor(model, c, quick); work > 0 {
						jobs = append(jobs, job{model, c, work})
					}
				}
			}
		}
	}
	return jobs
}

// workFor shares out the time. Zero leaves a point out.
func workFor(model Model, c Cluster, quick bool) int64 {
	headline := c.Replicas == 3 && c.Servers >= 24 && c.Servers <= 96 // where copyset is judged
	switch {
	case model == Paper && quick:
		return second / 25
	case model == Paper:
		return second / 3
	case headline && quick:
		return second / 2
	case headline:
		return 5 * second
	case quick || c.Replicas == 1 || c.Servers > 96: // with one replica there is no repair to model
		return 0
	}
	return second
}
