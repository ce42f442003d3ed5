package quorum

import (
	"context"
	"errors"
	"fmt"
	"sync"
	"sync/atomic"
	"time"

	"github.com/hashicorp/raft"

	"github.com/catenastore/catena/internal/base/uptime"
	"github.com/catenastore/catena/internal/daemon/master/peers"
	"github.com/catenastore/catena/internal/daemon/master/replicated"
	"github.com/catenastore/catena/placement"
)

// commitOverdue is how long a leader may go without a commit before it counts as committing nothing.
const commitOverdue = 2 * time.Second

var errTermOver = errors.New("its Raft term is over")

// Term is one spell of this master's leadership, within one Raft term. It ends at the first
// sign that the master may no longer lead, and never resumes. It is safe for concurrent use.
type Term struct {
	raft       *raft.Raft
	node       *node
	clusterMap *replicated.Map
	number     uint64
	began      time.Duration   // on the clock of package uptime
	ctx        context.Context // ends with the term
	end        context.CancelCauseFunc

	lastCommit atomic.Pointer[time.Time] // the term's start, until something commits
	health     health                    // kept up by the watchdog

	// admitting keeps the addition of a master apart from a rise of the protocol.
	admitting sync.Mutex
}

func newTerm(ctx context.Context, r *raft.Raft, n *node, clusterMap *replicated.Map) *Term {
	t := &Term{raft: r, node: n, clusterMap: clusterMap, number: r.CurrentTerm(), began: uptime.Now()}
	t.ctx, t.end = context.WithCancelCause(ctx)
	t.lastCommit.Store(new(time.Now()))
	return t
}

// Number returns Raft's number for the term.
func (t *Term) Number() uint64 { return t.number }

// Elapsed is the term's clock. A quorum confirmed this master as the leader after the clock's zero.
func (t *Term) Elapsed() time.Duration { return uptime.Now() - t.began }

// Done returns a channel that is closed when the term ends.
func (t *Term) Done() <-chan struct{} { return t.ctx.Done() }

// Err returns the reason why the term ended, or nil while it lasts.
func (t *Term) Err() error { return context.Cause(t.ctx) }

// RoleChanged yields a value when Raft has gained or lost the lead. Confirm then tells whether the term lasts.
func (t *Term) RoleChanged() <-chan bool { return t.raft.LeaderCh() }

// Commit returns nil once a quorum has stored d and this master's map has it. Like Confirm, that proves
// that the master still led when it was called. An error ends the term, and d may or may not take effect.
func (t *Term) Commit(d placement.Delta) error { return t.endOn(t.commit(d)) }

func (t *Term) commit(d placement.Delta) error {
	// Once in the log, a change that the map cannot take would stop every master.
	if err := t.clusterMap.Clone().Apply(d); err != nil {
		return fmt.Errorf("the map would refuse a change: %w", err)
	}
	command, err := replicated.Encode(d)
	if err != nil {
		return err
	}
	future := t.raft.Apply(command, 0)
	if err := t.await(future); err != nil {
		return err
	}
	if err, refused := future.Response().(error); refused {
		return fmt.Errorf("the map refused a change: %w", err)
	}
	return nil
}

// Confirm proves that this master still led when it was called. An error means that the term has ended.
func (t *Term) Confirm() error {
	if err := t.Err(); err != nil {
		return err
	}
	return t.endOn(t.barrier())
}

func (t *Term) endOn(err error) error {
	if err != nil {
		t.end(err)
	}
	return err
}

// Committing reports whether anything has committed lately. An idle leader commits too, through Confirm.
func (t *Term) Committing() bool { return t.sinceCommit() <= commitOverdue }

func (t *Term) sinceCommit() time.Duration { return time.Since(*t.lastCommit.Load()) }

// LastPoll returns what each master, this one included, last said of itself. The caller must not change it.
func (t *Term) LastPoll() []peers.Answer { return t.health.lastPoll() }

// Problems tells an operator of each master that is away, foreign, or has a bad disk.
func (t *Term) Problems() []string { return t.health.problems(t.node.members()) }

// await waits for an entry to commit in this very term. Raft would also commit
// it in a later one, after another leader had granted leases of its own.
func (t *Term) await(entry raft.Future) error {
	if err := entry.Error(); err != nil {
		return err
	}
	if t.raft.CurrentTerm() != t.number {
		return errTermOver
	}
	t.lastCommit.Store(new(time.Now()))
	return nil
}

// barrier commits an empty entry, and returns once the map has every change before it.
func (t *Term) barrier() error { return t.await(t.raft.Barrier(0)) }

func (t *Term) addVoter(id, address string) error {
	return t.await(t.raft.AddVoter(raft.ServerID(id), raft.ServerAddress(address), 0, 0))
}

func (t *Term) addNonvoter(id, address string) error {
	return t.await(t.raft.AddNonvoter(raft.ServerID(id), raft.ServerAddress(address), 0, 0))
}

func (t *Term) removeMember(id string) error {
	return t.await(t.raft.RemoveServer(raft.ServerID(id), 0, 0))
}

func (t *Term) transferLead(to peers.Member) error {
	return t.raft.LeadershipTransferToServer(raft.ServerID(to.ID), raft.ServerAddress(to.Address)).Error()
}
