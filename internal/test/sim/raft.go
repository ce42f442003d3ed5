package sim

import (
	"fmt"
	"slices"
	"time"

	"github.com/catenastore/catena/placement"
	"github.com/catenastore/catena/recovery"
)

// raft stands in for the masters' consensus: one log, to which only the leader of the latest term can commit.
// A deposed leader is not told, and goes on acting on what it knew.
type raft struct {
	world   *world
	hosts   []host
	term    int
	leaders []*leader // every master that thinks it leads; at most one has the latest term

	deltas  []placement.Delta // the committed log; deltas[i].To == i+1
	cluster placement.Map     // the true map, with all of deltas applied
}

func (r *raft) start() {
	w := r.world
	r.hosts = []host{w.net.newHost(), w.net.newHost(), w.net.newHost()}
	r.commit(placement.Delta{To: 1, Cluster: "sim", Settings: &w.settings})
	r.elect(0)
}

// commit appends a change to the log. The oracle sees it first, beside the map that it changes.
func (r *raft) commit(d placement.Delta) {
	w := r.world
	w.log(func() string { return describeDelta(d) })
	w.oracle.committing(d)
	if err := r.cluster.Apply(d); err != nil {
		w.fail(fmt.Errorf("the planner made a bad change: %w", err))
	}
	r.deltas = append(r.deltas, d)
}

// elect deposes the leader at once, and starts another after a delay, unless a later election has begun by then.
func (r *raft) elect(delay time.Duration) {
	r.term++
	w, term := r.world, r.term
	w.After(delay, func() {
		if term != r.term {
			return
		}
		l := &leader{process: w.newProcess(r.hosts[term%len(r.hosts)]), term: term, cluster: r.cluster.Clone()}
		l.planner = recovery.NewPlanner(l.cluster, w.timing, l.now())
		l.planner.Confirm(l.now())
		r.leaders = append(r.leaders, l)
		w.log(func() string { return fmt.Sprintf("term %d has a leader", term) })
		l.every(planEvery, l.plan)
		l.every(barrierEvery, func() { l.replicate(func() {}, func() {}) })
	})
}

// retire ends one leader. It makes a new list, since a caller may be ranging over the old one.
func (r *raft) retire(l *leader) {
	l.dead = true
	r.leaders = slices.DeleteFunc(slices.Clone(r.leaders), func(other *leader) bool { return other == l })
}

// stop ends every leader. There is none until the next election.
func (r *raft) stop() {
	for _, l := range r.leaders {
		r.retire(l)
	}
}

// trueLeader returns the leader of the latest term, or nil.
func (r *raft) trueLeader() *leader {
	for _, l := range r.leaders {
		if l.term == r.term {
			return l
		}
	}
	return nil
}

// healthy reports whether there is a true leader, and it calls the cluster healthy.
func (r *raft) healthy() bool {
	l := r.trueLeader()
	return l != nil && l.planner.Status(l.now()).Healthy
}

// problems returns what the true leader's status lists, or nil if there is no such leader.
func (r *raft) problems() []string {
	l := r.trueLeader()
	if l == nil {
		return nil
	}
	return l.planner.Status(l.now()).Problems
}

// request gives an operator's request to the first leader that takes it, and reports whether one did.
// That leader may be deposed, and then the change never commits.
func (r *raft) request(q request) bool {
	for _, l := range r.leaders {
		if l.paused() {
			continue
		}
		if d, _ := q(l.planner, l.now()); d.To != 0 {
			l.propose(d, func() {})
			return true
		}
	}
	return false
}

// repeat makes a request again and again until done is true. It first waits for the delay,
// and for as long as an earlier request can take to commit.
func (r *raft) repeat(delay time.Duration, q request, done func() bool) {
	r.world.After(delay+commitTime, func() {
		if !done() {
			r.request(q)
			r.repeat(heartbeatEvery, q, done)
		}
	})
}
