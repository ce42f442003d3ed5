package failover

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"time"

	"github.com/catenastore/catena/client"
	"github.com/catenastore/catena/internal/base/wait"
	"github.com/catenastore/catena/internal/client/admin"
	"github.com/catenastore/catena/internal/tools/local"
	"github.com/catenastore/catena/placement"
)

const pollEvery = 100 * time.Millisecond

// Result is the trial of one strategy.
type Result struct {
	Strategy      placement.StrategyName `json:"placement"`
	ReplicasLost  int                    `json:"replicas_lost"`
	RepairSeconds float64                `json:"repair_seconds"` // from the kill until every chain is full-length
	MostCopies    int                    `json:"most_copies_at_once"`
	OthersDown    int                    `json:"others_down"` // the most live servers suspected at once; above zero, the machine was too busy
	Samples       []Sample               `json:"samples"`
}

// Run tries the strategies one after another. If only the plot fails, it returns the results too.
func Run(ctx context.Context, c Config) ([]Result, error) {
	if err := c.Validate(); err != nil {
		return nil, err
	}
	if _, err := os.Stat(filepath.Dir(c.Plot)); err != nil {
		return nil, fmt.Errorf("the plot has no folder to go in: %w", err)
	}
	var results []Result
	for _, strategy := range c.Strategies {
		t := trial{Config: c, result: Result{Strategy: strategy}}
		if err := t.run(ctx); err != nil {
			return nil, fmt.Errorf("%s: %w", strategy, err)
		}
		results = append(results, t.result)
	}
	if c.Plot == "" {
		return results, nil
	}
	return results, figure(results).Save(c.Plot)
}

type trial struct {
	Config
	processes *local.Cluster
	store     *client.Client
	admin     *admin.Client
	result    Result
}

func (t *trial) say(step string) {
	if t.Progress != nil {
		t.Progress(string(t.result.Strategy) + ": " + step)
	}
}

// run removes its folder, unless the logs in it may explain a failure.
func (t *trial) run(ctx context.Context) error {
	dir, err := os.MkdirTemp(t.Dir, "catena-failover-")
	if err != nil {
		return err
	}
	if t.processes, err = local.New(t.cluster(t.result.Strategy, dir)); err != nil {
		return errors.Join(err, os.RemoveAll(dir))
	}
	bounded, cancel := context.WithTimeout(ctx, t.timeout())
	defer cancel()
	if err = errors.Join(t.measure(bounded), t.processes.Stop()); err != nil && ctx.Err() == nil {
		return fmt.Errorf("%w\nThe logs and data are in %s", err, dir)
	}
	return errors.Join(err, os.RemoveAll(dir))
}

func (t *trial) measure(ctx context.Context) (err error) {
	t.say("starting and filling the cluster")
	if err := t.processes.Start(); err != nil {
		return err
	}
	if err := t.processes.WaitHealthy(ctx); err != nil {
		return err
	}
	if t.store, err = client.Dial(ctx, t.processes.MasterAddresses()); err != nil {
		return err
	}
	defer func() { err = errors.Join(err, t.store.Close()) }()
	if t.admin, err = t.processes.Admin(ctx); err != nil {
		return err
	}
	defer t.admin.Close()
	// Only the repair is timed, and not the moves that would follow it.
	if _, err := t.admin.Configure(ctx, admin.SettingsChange{Balance: new(false)}); err != nil {
		return err
	}
	load := traffic{store: t.store, objects: t.objects()}
	if err := load.fill(ctx); err != nil {
		return fmt.Errorf("fill: %w", err)
	}

	began := time.Now()
	var killed time.Time
	t.result.Samples, err = load.run(ctx, func(ctx context.Context) (err error) {
		if !wait.Sleep(ctx, t.Steady) {
			return ctx.Err()
		}
		if killed, err = t.killAndAwaitRepair(ctx); err != nil {
			return fmt.Errorf("repair: %w", err)
		}
		wait.Sleep(ctx, t.Steady)
		return ctx.Err()
	})
	if err != nil {
		return err
	}
	for i := range t.result.Samples {
		t.result.Samples[i].Seconds -= killed.Sub(began).Seconds()
	}
	return t.verify(ctx)
}

func (t *trial) killAndAwaitRepair(ctx context.Context) (killed time.Time, err error) {
	if err := t.processes.WaitHealthy(ctx); err != nil {
		return killed, err
	}
	status, err := t.admin.Status(ctx)
	if err != nil {
		return killed, err
	}
	victim := t.typical(status.Servers)
	t.result.ReplicasLost = victim.Replicas
	t.say(fmt.Sprintf("killing a server with %d replicas", victim.Replicas))
	killed = time.Now()
	t.processes.Find(victim.Address).Kill()

	for repaired := false; !repaired; {
		if !wait.Sleep(ctx, pollEvery) {
			return killed, ctx.Err()
		}
		if status, err = t.admin.Status(ctx); err != nil {
			return killed, err
		}
		othersDown := 0
		for _, s := range status.Servers {
			if s.ID == victim.ID {
				repaired = status.Healthy && s.Replicas == 0
			} else if s.State != "up" {
				othersDown++
			}
		}
		t.result.MostCopies, t.result.OthersDown = max(t.result.MostCopies, status.Volumes.Moving), max(t.result.OthersDown, othersDown)
	}
	t.result.RepairSeconds = time.Since(killed).Seconds()
	return killed, nil
}

// typical returns the server nearest to an even share, so that each strategy has about as much to repair.
func (t *trial) typical(servers []admin.ServerStatus) admin.ServerStatus {
	share := max(1, t.Volumes*replicas/t.Servers)
	distance := func(s admin.ServerStatus) int { return max(s.Replicas-share, share-s.Replicas) }
	return slices.MinFunc(servers, func(a, b admin.ServerStatus) int { return cmp.Compare(distance(a), distance(b)) })
}

func (t *trial) verify(ctx context.Context) error {
	verification, err := t.admin.Verify(ctx, nil)
	if err == nil && len(verification.Problems) > 0 {
		return fmt.Errorf("the replicas differ after the repair: %+v", verification.Problems[0])
	}
	return err
}
