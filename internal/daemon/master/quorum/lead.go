package quorum

import (
	"context"
	"crypto/rand"
	"sync"
	"time"

	"github.com/hashicorp/raft"

	"github.com/catenastore/catena/internal/base/wait"
	"github.com/catenastore/catena/placement"
)

// termPause keeps a leader whose terms fail at once from spinning.
const termPause = 20 * time.Millisecond

// Run calls lead each time that this master is elected, until ctx ends.
//
// When lead is called, the map exists and holds every change that was ever committed.
// lead should return once the Term is done, and the Term ends when it returns.
func (g *Group) Run(ctx context.Context, lead func(*Term) error) {
	var background sync.WaitGroup
	defer background.Wait()
	background.Go(func() {
		if err := forgetMoves(ctx, g.node); err != nil {
			g.config.Fail(err)
		}
	})
	r := g.node.raft.Load()
	for ctx.Err() == nil {
		if r.State() != raft.Leader {
			select {
			case <-r.LeaderCh():
			case <-ctx.Done():
			}
			continue
		}
		t := newTerm(ctx, r, g.node, g.config.Map)
		g.runTerm(t, lead)
		if ctx.Err() == nil {
			g.config.Logger.Info("no longer leading", "term", t.number, "cause", t.Err())
			wait.Sleep(ctx, termPause)
		}
	}
}

// runTerm returns once the term has ended, and its watchdog has stopped.
func (g *Group) runTerm(t *Term, lead func(*Term) error) {
	var watching sync.WaitGroup
	defer watching.Wait()
	defer t.end(nil) // or a panic would wait for the watchdog for ever, and not end the process
	dog := watchdog{Config: g.config, node: g.node, transport: g.transport, term: t}
	watching.Go(dog.watchMasters) // before the first commit, since even that may never come
	if err := g.beginTerm(t); err != nil {
		t.end(err)
		return
	}
	g.term.Store(t)
	watching.Go(dog.watchDisk)
	t.end(lead(t))
}

// beginTerm brings the map up to date, and makes the cluster if there is none.
func (g *Group) beginTerm(t *Term) error {
	if err := t.barrier(); err != nil {
		return err
	}
	if err := logMoves(t, g.node); err != nil {
		return err
	}
	if g.config.Map.Exists() {
		return nil
	}
	first := placement.Delta{To: 1, Cluster: rand.Text(), Era: 1, Settings: &g.config.Settings}
	if err := t.Commit(first); err != nil {
		return err
	}
	g.config.Logger.Info("cluster made", "cluster", first.Cluster, "volumes", first.Settings.Volumes,
		"replicas", first.Settings.Replicas, "placement", first.Settings.Strategy)
	return nil
}

// currentTerm returns the term that has begun and not ended, or nil if this master does not lead.
func (g *Group) currentTerm() *Term {
	if t := g.term.Load(); t != nil && t.Err() == nil {
		return t
	}
	return nil
}
