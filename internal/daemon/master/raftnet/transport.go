package raftnet

import (
	"context"
	"errors"
	"log/slog"
	"sync"
	"sync/atomic"
	"time"

	"github.com/hashicorp/raft"
	"github.com/lni/goutils/syncutil"

	"github.com/catenastore/catena/internal/base/wait"
	"github.com/catenastore/catena/internal/daemon/master/raftslog"
)

const (
	// RedialPause is how soon a leader calls again a follower that did not answer.
	RedialPause = 50 * time.Millisecond

	callTimeout = 2 * time.Second
	pooledConns = 3 // for each peer: entries, heartbeats and votes
)

var (
	errAbandoned = errors.New("its Raft term is over")
	errStalled   = errors.New("its disk does not respond")
)

// Gate decides which calls pass between Raft and the network. Its methods must not block.
type Gate interface {
	// Admit returns an error for an incoming call that Raft must not see.
	Admit(call raft.RPC) error
	// MayStand returns an error if this master must not ask for votes with the request.
	MayStand(request *raft.RequestVoteRequest) error
}

// Config tells a Transport what it needs to know of its master.
type Config struct {
	Self        string
	Gate        Gate
	Addresses   raft.ServerAddressProvider // overrules the addresses in the log
	IsMember    func(raft.ServerID) bool
	DiskStalled func() bool
	Logger      *slog.Logger
}

// Transport is Raft's network transport, with four changes:
//   - Calls pass through the Gate.
//   - Only Raft's own goroutine changes the term (see SetHeartbeatHandler).
//   - It keeps calling a follower that is away (see AppendEntries).
//   - A leader falls silent while its disk is stalled, or once it has abandoned its term.
type Transport struct {
	*raft.NetworkTransport
	config   Config
	open     context.Context // ends when the transport or its port is closed
	admitted chan raft.RPC
	workers  *syncutil.Stopper
	closing  sync.Once

	raft      atomic.Pointer[raft.Raft] // nil until Attach
	abandoned atomic.Uint64             // the term in which it sends no more entries or heartbeats
	away      sync.Map                  // the raft.ServerAddress of each follower that does not answer
}

// NewTransport takes over the port's Raft connections.
func NewTransport(port *Port, c Config) *Transport {
	t := &Transport{
		NetworkTransport: raft.NewNetworkTransportWithConfig(&raft.NetworkTransportConfig{
			Stream:                port.Raft(c.Self),
			Logger:                raftslog.New(c.Logger),
			ServerAddressProvider: c.Addresses,
			MaxPool:               pooledConns,
			MaxRPCsInFlight:       1, // changes go one at a time, so a pipeline gains nothing
			Timeout:               callTimeout,
		}),
		config:   c,
		open:     port.raft.ctx,
		admitted: make(chan raft.RPC),
		workers:  syncutil.NewStopper(),
	}
	t.workers.RunWorker(t.receive)
	return t
}

// Attach names the Raft that uses the transport, which can only be made after it.
func (t *Transport) Attach(r *raft.Raft) { t.raft.Store(r) }

// Abandon silences this master as the leader of a term, so that the others elect another.
func (t *Transport) Abandon(term uint64) { t.abandoned.Store(term) }

// Close hangs up on all other masters. It may be called more than once.
func (t *Transport) Close() error {
	t.closing.Do(t.workers.Stop)
	return t.NetworkTransport.Close()
}

// Consumer yields the incoming calls that the gate has admitted.
func (t *Transport) Consumer() <-chan raft.RPC { return t.admitted }

func (t *Transport) receive() {
	for {
		select {
		case call := <-t.NetworkTransport.Consumer():
			if t.admit(call) {
				t.pass(call)
			}
		case <-t.workers.ShouldStop():
			return
		}
	}
}

// admit answers a call that the gate refuses with a bare error. Raft's own refusal would
// carry its term, with which a master from before a rebuild could come to lead.
func (t *Transport) admit(call raft.RPC) bool {
	err := t.config.Gate.Admit(call)
	if err != nil {
		call.Respond(nil, err)
	}
	return err == nil
}

func (t *Transport) pass(call raft.RPC) {
	select {
	case t.admitted <- call:
	case <-t.workers.ShouldStop():
	}
}

// SetHeartbeatHandler drops Raft's handler, which would change the term beside
// Raft's own goroutine. A leader that it deposed would then write its next entry
// in its successor's term, and keep that in place of the successor's entry.
func (t *Transport) SetHeartbeatHandler(func(raft.RPC)) {
	t.NetworkTransport.SetHeartbeatHandler(t.heartbeat)
}

// heartbeat passes a heartbeat to Raft. If Raft is busy and the heartbeat would change nothing,
// it answers in Raft's place, so that a slow disk here does not make the leader step down.
func (t *Transport) heartbeat(call raft.RPC) {
	if !t.admit(call) {
		return
	}
	select {
	case t.admitted <- call:
		return
	default:
	}
	if term := call.Command.(*raft.AppendEntriesRequest).Term; t.raftIs(raft.Follower, term) {
		call.Respond(&raft.AppendEntriesResponse{Term: term, LastLog: t.raft.Load().LastIndex(), Success: true}, nil)
		return
	}
	t.pass(call)
}

func (t *Transport) raftIs(state raft.RaftState, term uint64) bool {
	r := t.raft.Load()
	return r != nil && r.State() == state && r.CurrentTerm() == term
}

// RequestVote asks the gate first, since a candidate votes for itself.
func (t *Transport) RequestVote(id raft.ServerID, target raft.ServerAddress, request *raft.RequestVoteRequest, reply *raft.RequestVoteResponse) error {
	if err := t.config.Gate.MayStand(request); err != nil {
		return err
	}
	return t.NetworkTransport.RequestVote(id, target, request, reply)
}

// AppendEntries tries for as long as this master leads the term and the follower is a member.
// Raft's own pause between tries grows to ten seconds, in which a returning follower would
// serve an old map and be no help to a quorum.
func (t *Transport) AppendEntries(id raft.ServerID, target raft.ServerAddress, request *raft.AppendEntriesRequest, reply *raft.AppendEntriesResponse) error {
	for {
		if request.Term == t.abandoned.Load() {
			return errAbandoned
		}
		for t.config.DiskStalled() {
			if !wait.Sleep(t.open, RedialPause) {
				return errStalled
			}
		}
		err := t.NetworkTransport.AppendEntries(id, target, request, reply)
		if err == nil {
			if _, wasAway := t.away.LoadAndDelete(target); wasAway {
				t.config.Logger.Info("master answers again", "address", string(target))
			}
			return nil
		}
		if !t.raftIs(raft.Leader, request.Term) || !wait.Sleep(t.open, RedialPause) {
			return err
		}
		if !t.config.IsMember(id) {
			t.away.Delete(target)
			return err
		}
		if _, wasAway := t.away.LoadOrStore(target, true); !wasAway {
			t.config.Logger.Warn("master does not answer", "address", string(target), "error", err)
		}
	}
}
