package master

import (
	"errors"
	"sync"
	"time"

	"github.com/hashicorp/raft"
	"github.com/lni/goutils/syncutil"
	"golang.org/x/time/rate"

	"github.com/catenastore/catena/internal/base/wait"
)

const (
	raftCallTimeout = 2 * time.Second
	raftConnections = 3 // for each peer: entries, heartbeats and votes
	redialPause     = 50 * time.Millisecond
)

var (
	errBelowFloor = errors.New("this master's folder was replaced or rebuilt, and it may have promised otherwise before")
	errAlone      = errors.New("this master is alone in its cluster")
)

// transport is Raft's network transport, with five changes: it holds a master
// to its floor, it refuses other clusters, it leaves every change of term to Raft's own goroutine, it
// keeps calling a follower that is away, and it falls silent while the disk hangs.
type transport struct {
	*raft.NetworkTransport
	master  *master
	lane    *lane
	floor   progress
	calls   chan raft.RPC
	workers *syncutil.Stopper
	closing sync.Once
	away    sync.Map // the raft.ServerAddress of each follower that does not answer

	callers    callers
	complaints rate.Sometimes
}

func newTransport(m *master, port *sharedPort) *transport {
	t := &transport{
		NetworkTransport: raft.NewNetworkTransportWithConfig(&raft.NetworkTransportConfig{
			Stream:                raftLayer{lane: port.raft, self: advertised(m.self), greeter: port.greeter},
			Logger:                raftLogger(m.log),
			ServerAddressProvider: m.folder,
			MaxPool:               raftConnections,
			MaxRPCsInFlight:       1, // changes go one at a time, so a pipeline gains nothing
			Timeout:               raftCallTimeout,
		}),
		master:  m,
		lane:    port.raft,
		floor:   m.folder.read().Floor,
		calls:   make(chan raft.RPC),
		workers: syncutil.NewStopper(),

		callers:    callers{byAddress: map[string]*caller{}},
		complaints: rate.Sometimes{Interval: complainEvery},
	}
	t.workers.RunWorker(t.screen)
	return t
}

func (t *transport) Close() error {
	t.closing.Do(t.workers.Stop)
	defer t.callers.close()
	return t.NetworkTransport.Close()
}

func (t *transport) Consumer() <-chan raft.RPC { return t.calls }

// admit answers a call that Raft must not see. Raft's own refusal would carry
// its term, with which a master from before a rebuild could come to lead.
func (t *transport) admit(call raft.RPC) bool {
	switch {
	case !t.floor.allows(call):
		call.Respond(nil, errBelowFloor)
	case t.master.alone():
		t.master.calledAlone()
		call.Respond(nil, errAlone)
	default:
		err := t.checkCaller(call)
		if err == nil {
			return true
		}
		call.Respond(nil, err)
	}
	return false
}

// SetHeartbeatHandler drops Raft's handler, which would change the term beside
// Raft's own goroutine. A leader that it deposed would then write its next entry
// in its successor's term, and keep that in place of the successor's entry.
func (t *transport) SetHeartbeatHandler(func(raft.RPC)) {
	t.NetworkTransport.SetHeartbeatHandler(t.heartbeat)
}

// heartbeat answers for a Raft that is busy, if that changes nothing, so that
// a slow disk here does not make the leader step down.
func (t *transport) heartbeat(call raft.RPC) {
	if !t.admit(call) {
		return
	}
	select {
	case t.calls <- call:
		return
	default:
	}
	term := call.Command.(*raft.AppendEntriesRequest).Term
	if r := t.master.raft.Load(); r != nil && r.State() == raft.Follower && r.CurrentTerm() == term {
		call.Respond(&raft.AppendEntriesResponse{Term: term, LastLog: r.LastIndex(), Success: true}, nil)
		return
	}
	t.pass(call)
}

// screen passes on the calls that are admitted.
func (t *transport) screen() {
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

func (t *transport) pass(call raft.RPC) {
	select {
	case t.calls <- call:
	case <-t.workers.ShouldStop():
	}
}

// RequestVote is screened too, since a candidate votes for itself.
func (t *transport) RequestVote(id raft.ServerID, target raft.ServerAddress, request *raft.RequestVoteRequest, reply *raft.RequestVoteResponse) error {
	if !t.floor.allowsVote(request) {
		return errBelowFloor
	}
	return t.NetworkTransport.RequestVote(id, target, request, reply)
}

// AppendEntries tries for as long as the term and the follower's seat last. Raft's own pause between
// tries grows to ten seconds, in which a returning follower would serve an old
// map and be no help to a quorum.
func (t *transport) AppendEntries(id raft.ServerID, target raft.ServerAddress, request *raft.AppendEntriesRequest, reply *raft.AppendEntriesResponse) error {
	for {
		if request.Term == t.master.givenUpTerm.Load() {
			return errTermOver
		}
		for t.master.folder.timer.stalled() {
			if !wait.Sleep(t.lane.ctx, redialPause) {
				return errStalled
			}
		}
		err := t.NetworkTransport.AppendEntries(id, target, request, reply)
		if err == nil {
			if _, wasAway := t.away.LoadAndDelete(target); wasAway {
				t.master.log.Info("master answers again", "address", string(target))
			}
			return nil
		}
		r := t.master.raft.Load()
		if r == nil || r.State() != raft.Leader || r.CurrentTerm() != request.Term || !wait.Sleep(t.lane.ctx, redialPause) {
			return err
		}
		if !t.master.seats().has(id) {
			t.away.Delete(target)
			return err
		}
		if _, wasAway := t.away.LoadOrStore(target, true); !wasAway {
			t.master.log.Warn("master does not answer", "address", string(target), "error", err)
		}
	}
}
