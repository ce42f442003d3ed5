package master

import (
	"errors"
	"sync"
	"time"

	"github.com/hashicorp/raft"
	"github.com/lni/goutils/syncutil"
)

const (
	raftCallTimeout = 2 * time.Second
	raftConnections = 3 // for each peer: entries, heartbeats and votes
	redialPause     = 50 * time.Millisecond
)

var errBelowFloor = errors.New("this master's folder was replaced, and it may have promised otherwise before")

// transport is Raft's network transport, with two changes: it holds a master
// to its floor, and it keeps calling a follower that is away.
type transport struct {
	*raft.NetworkTransport
	master  *master
	lane    *lane
	floor   progress
	calls   chan raft.RPC
	workers *syncutil.Stopper
	closing sync.Once
	away    sync.Map // the raft.ServerAddress of each follower that does not answer
}

func newTransport(m *master, l *lane) *transport {
	t := &transport{
		NetworkTransport: raft.NewNetworkTransportWithConfig(&raft.NetworkTransportConfig{
			Stream:          raftLayer{lane: l, self: advertised(m.self)},
			Logger:          raftLogger(m.log),
			MaxPool:         raftConnections,
			MaxRPCsInFlight: 1, // changes go one at a time, so a pipeline gains nothing
			Timeout:         raftCallTimeout,
		}),
		master:  m,
		lane:    l,
		floor:   m.folder.read().Floor,
		calls:   make(chan raft.RPC),
		workers: syncutil.NewStopper(),
	}
	t.workers.RunWorker(t.screen)
	return t
}

func (t *transport) Close() error {
	t.closing.Do(t.workers.Stop)
	return t.NetworkTransport.Close()
}

func (t *transport) Consumer() <-chan raft.RPC { return t.calls }

// screen passes on the calls that the floor allows.
func (t *transport) screen() {
	for {
		select {
		case call := <-t.NetworkTransport.Consumer():
			if !t.floor.allows(call) {
				call.Respond(nil, errBelowFloor)
				continue
			}
			select {
			case t.calls <- call:
			case <-t.workers.ShouldStop():
				return
			}
		case <-t.workers.ShouldStop():
			return
		}
	}
}

// RequestVote is screened too, since a candidate votes for itself.
func (t *transport) RequestVote(id raft.ServerID, target raft.ServerAddress, request *raft.RequestVoteRequest, reply *raft.RequestVoteResponse) error {
	if !t.floor.allowsVote(request) {
		return errBelowFloor
	}
	return t.NetworkTransport.RequestVote(id, target, request, reply)
}

// AppendEntries tries for as long as the term lasts. Raft's own pause between
// tries grows to ten seconds, in which a returning follower would serve an old
// map and be no help to a quorum.
func (t *transport) AppendEntries(id raft.ServerID, target raft.ServerAddress, request *raft.AppendEntriesRequest, reply *raft.AppendEntriesResponse) error {
	for {
		err := t.NetworkTransport.AppendEntries(id, target, request, reply)
		if err == nil {
			if _, wasAway := t.away.LoadAndDelete(target); wasAway {
				t.master.log.Info("master answers again", "address", string(target))
			}
			return nil
		}
		r := t.master.raft.Load()
		if r == nil || r.State() != raft.Leader || r.CurrentTerm() != request.Term || !pause(t.lane.ctx, redialPause) {
			return err
		}
		if _, wasAway := t.away.LoadOrStore(target, true); !wasAway {
			t.master.log.Warn("master does not answer", "address", string(target), "error", err)
		}
	}
}
