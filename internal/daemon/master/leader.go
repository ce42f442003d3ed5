package master

import (
	"log/slog"
	"sync"
	"time"

	"github.com/catenastore/catena/internal/base/wait"
	"github.com/catenastore/catena/internal/daemon/master/quorum"
	"github.com/catenastore/catena/internal/daemon/master/replicated"
	"github.com/catenastore/catena/placement"
	"github.com/catenastore/catena/recovery"
)

const (
	planEvery = 20 * time.Millisecond
	// confirmEvery keeps the proof of leadership fresh. The planner grants no lease that reaches too far past the last one.
	confirmEvery = 150 * time.Millisecond
)

// leader runs the planner for one term. It is safe for concurrent use.
//
// The planner has a map of its own, which gets each change just after the replicated
// map does. At most one change is on its way at a time, so each is made from the latest map.
type leader struct {
	term       *quorum.Term
	clusterMap *replicated.Map
	log        *slog.Logger
	notLeading func() error // what a caller is told once the term has ended
	planNow    wait.Signal

	events       eventLog
	certificates certificates

	// changing is held from the making of a Delta until the planner knows its fate.
	changing sync.Mutex

	mu      sync.Mutex // never held while waiting for a commit, so that heartbeats go on
	planner *recovery.Planner
}

func newLeader(term *quorum.Term, clusterMap *replicated.Map, timing recovery.Timing, log *slog.Logger, notLeading func() error) *leader {
	planner := recovery.NewPlanner(clusterMap.Clone(), timing, term.Elapsed())
	planner.Confirm(0) // a quorum confirmed the term after its clock had started
	return &leader{term: term, clusterMap: clusterMap, log: log, notLeading: notLeading, planNow: wait.NewSignal(), planner: planner}
}

// run plans and confirms until the term ends, and returns the reason.
func (l *leader) run() (err error) {
	plans, confirmations := time.NewTicker(planEvery), time.NewTicker(confirmEvery)
	defer plans.Stop()
	defer confirmations.Stop()
	for err == nil {
		select {
		case <-plans.C:
			err = l.plan()
		case <-l.planNow:
			err = l.plan()
		case <-confirmations.C:
			err = l.confirm()
		case <-l.term.RoleChanged():
			err = l.confirm()
		case <-l.term.Done():
			err = l.term.Err()
		}
	}
	return err
}

// withPlanner gives use the planner to itself, and the time on the term's clock.
func (l *leader) withPlanner(use func(p *recovery.Planner, now time.Duration)) {
	l.mu.Lock()
	defer l.mu.Unlock()
	use(l.planner, l.term.Elapsed())
}

// plan commits whatever the planner wants to change of its own accord.
func (l *leader) plan() error {
	return l.term.WithProtocols(func(masters quorum.Protocols) error {
		placed := l.clusterMap.Placed()
		if !placed && !masters.Polled {
			return nil // the first chains wait for the poll, so that the protocol can come with them
		}
		return l.change(func(p *recovery.Planner, now time.Duration) placement.Delta {
			p.MastersSpeak(commonProtocol(masters, placed))
			d, _ := p.Plan(now)
			return d
		})
	})
}

// change commits the Delta that propose returns, unless that is empty. After nil, both maps have
// the change. After an error the term has ended, and the change may or may not take effect.
func (l *leader) change(propose func(p *recovery.Planner, now time.Duration) placement.Delta) error {
	l.changing.Lock()
	defer l.changing.Unlock()
	if err := l.term.Err(); err != nil {
		return err
	}
	var d placement.Delta
	l.withPlanner(func(p *recovery.Planner, now time.Duration) { d = propose(p, now) })
	if isEmpty(d) {
		return nil
	}
	var decided decisions
	l.clusterMap.View(func(before *placement.Map) { decided = describe(before, d) })
	began := l.term.Elapsed()
	if err := l.term.Commit(d); err != nil {
		return err
	}
	l.withPlanner(func(p *recovery.Planner, now time.Duration) {
		p.Applied(d, now)
		p.Confirm(began)
	})
	decided.log(l.log, &l.events)
	l.planNow.Raise()
	return nil
}

// isEmpty reports whether d is the zero Delta, by which the planner says that nothing need change.
func isEmpty(d placement.Delta) bool { return d.To == 0 }

// confirm proves that this master still led when it was called, and tells the planner. An error means that the term has ended.
func (l *leader) confirm() error {
	began := l.term.Elapsed()
	if err := l.term.Confirm(); err != nil {
		return err
	}
	l.withPlanner(func(p *recovery.Planner, _ time.Duration) { p.Confirm(began) })
	return nil
}

// refuse returns a refusal that stops a server for good. A deposed leader would
// judge by an old map, so it first makes sure that it is not one.
func (l *leader) refuse(cause error) error {
	if l.confirm() != nil {
		return l.notLeading()
	}
	return refusef("%v", cause)
}
