package master

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"sync"
	"time"

	"github.com/hashicorp/raft"

	"github.com/catenastore/catena/internal/base/uptime"
	"github.com/catenastore/catena/internal/base/wait"
	"github.com/catenastore/catena/placement"
	"github.com/catenastore/catena/recovery"
)

const (
	planEvery = 20 * time.Millisecond
	// confirmEvery keeps the planner's mandate ahead of the leases that it grants.
	confirmEvery = 150 * time.Millisecond
)

var errTermOver = errors.New("its Raft term is over")

// reign is one spell of leadership, within one Raft term.
type reign struct {
	master    *master
	raft      *raft.Raft
	term      uint64
	start     time.Duration
	ctx       context.Context // ends with the reign
	end       context.CancelCauseFunc
	news      chan struct{} // asks for a plan now
	chronicle chronicle
	health    health

	// changing is held from the making of a Delta until the planner knows its fate.
	changing sync.Mutex

	mu      sync.Mutex // never held while waiting for Raft, so that heartbeats go on
	planner *recovery.Planner
}

// lead runs a reign whenever Raft makes this master the leader.
func (m *master) lead(ctx context.Context) {
	r := m.raft.Load()
	for ctx.Err() == nil {
		if r.State() != raft.Leader {
			select {
			case <-r.LeaderCh():
			case <-ctx.Done():
			}
			continue
		}
		g := &reign{master: m, raft: r, term: r.CurrentTerm(), start: uptime.Now(), news: make(chan struct{}, 1)}
		g.ctx, g.end = context.WithCancelCause(ctx)
		g.end(g.run())
		if ctx.Err() == nil {
			m.log.Info("no longer leading", "term", g.term, "cause", context.Cause(g.ctx))
			wait.Sleep(ctx, planEvery)
		}
	}
}

// run returns the reason why the reign ended.
func (g *reign) run() (err error) {
	var watchers sync.WaitGroup
	defer watchers.Wait()
	defer func() { g.end(err) }()
	g.health.noteCommit()       // the wait for the first one starts now
	watchers.Go(g.watchMasters) // even that may never come
	if err := g.begin(); err != nil {
		return err
	}
	g.chronicle.add(event{at: time.Now(), text: "the master at " + g.master.self + " leads"})
	g.master.reign.Store(g)
	defer g.master.reign.Store(nil)
	watchers.Go(func() {
		g.watchDisk()
		g.master.reign.Store(nil) // the loop below may be waiting for the disk
	})
	g.master.log.Info("leading", "term", g.term, "map_version", g.master.atlas.version())

	plans, confirmations := time.NewTicker(planEvery), time.NewTicker(confirmEvery)
	defer plans.Stop()
	defer confirmations.Stop()
	for {
		select {
		case <-plans.C:
			err = g.plan()
		case <-g.news:
			err = g.plan()
		case <-confirmations.C:
			err = g.confirm()
		case <-g.raft.LeaderCh():
			err = g.confirm()
		case <-g.ctx.Done():
			err = context.Cause(g.ctx)
		}
		if err != nil {
			return err
		}
	}
}

// begin brings the atlas up to date, makes the map if there is none, and starts the planner.
func (g *reign) begin() error {
	if err := g.await(g.raft.Barrier(0)); err != nil {
		return err
	}
	if err := g.logMoves(); err != nil {
		return err
	}
	m := g.master
	if m.atlas.version() == 0 {
		first := placement.Delta{To: 1, Cluster: rand.Text(), Era: 1, Settings: &m.config.Settings}
		if err := g.commit(first); err != nil {
			return err
		}
		m.log.Info("cluster made", "cluster", first.Cluster, "volumes", first.Settings.Volumes,
			"replicas", first.Settings.Replicas, "placement", first.Settings.Strategy)
	}
	g.planner = recovery.NewPlanner(m.atlas.clone(), m.tuning.planner, g.now())
	g.planner.Confirm(0) // the barrier began after g.start
	return nil
}

func (g *reign) now() time.Duration { return uptime.Now() - g.start }

// consult gives f sole use of the planner.
func (g *reign) consult(f func(p *recovery.Planner, now time.Duration)) {
	g.mu.Lock()
	defer g.mu.Unlock()
	f(g.planner, g.now())
}

func (g *reign) nudge() {
	select {
	case g.news <- struct{}{}:
	default:
	}
}

func (g *reign) plan() error {
	return g.change(func(p *recovery.Planner, now time.Duration) placement.Delta {
		d, _ := p.Plan(now)
		return d
	})
}

// change commits the Delta that propose returns, unless that is zero. An error means that the reign is over.
func (g *reign) change(propose func(p *recovery.Planner, now time.Duration) placement.Delta) error {
	g.changing.Lock()
	defer g.changing.Unlock()
	if err := context.Cause(g.ctx); err != nil {
		return err
	}
	var d placement.Delta
	g.consult(func(p *recovery.Planner, now time.Duration) { d = propose(p, now) })
	if d.To == 0 {
		return nil
	}
	decided, began := g.master.atlas.describe(d), g.now()
	if err := g.commit(d); err != nil {
		g.end(err)
		return err
	}
	g.consult(func(p *recovery.Planner, now time.Duration) {
		p.Applied(d, now)
		p.Confirm(began)
	})
	decided.log(g.master.log, &g.chronicle)
	g.nudge()
	return nil
}

// confirm proves that this master still led when it was called. An error means that the reign is over.
func (g *reign) confirm() error {
	began := g.now()
	if err := context.Cause(g.ctx); err != nil {
		return err
	}
	if err := g.await(g.raft.Barrier(0)); err != nil {
		g.end(err)
		return err
	}
	g.consult(func(p *recovery.Planner, _ time.Duration) { p.Confirm(began) })
	return nil
}

func (g *reign) commit(d placement.Delta) error {
	// Once in the log, a change that the map cannot take would stop every master.
	if err := g.master.atlas.clone().Apply(d); err != nil {
		return fmt.Errorf("the map would refuse a change: %w", err)
	}
	command, err := encodeCommand(d)
	if err != nil {
		return err
	}
	future := g.raft.Apply(command, 0)
	if err := g.await(future); err != nil {
		return err
	}
	if err, refused := future.Response().(error); refused {
		return fmt.Errorf("the map refused a change: %w", err)
	}
	return nil
}

// await waits for an entry to commit in the reign's own term. Raft would also
// take it in a later one, after another leader had granted leases of its own.
func (g *reign) await(entry raft.Future) error {
	if err := entry.Error(); err != nil {
		return err
	}
	if g.raft.CurrentTerm() != g.term {
		return errTermOver
	}
	g.health.noteCommit()
	return nil
}
