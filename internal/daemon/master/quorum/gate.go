package quorum

import (
	"errors"

	"github.com/hashicorp/raft"

	"github.com/catenastore/catena/internal/daemon/master/storage"
)

// The reasons for which a master refuses a Raft call. The caller gets their text.
var (
	ErrBelowMinimum  = errors.New("this master's folder was replaced or rebuilt, and it may have promised otherwise before")
	ErrAlone         = errors.New("this master is alone in its cluster")
	ErrForeign       = errors.New("this master belongs to another cluster")
	ErrUnknownCaller = errors.New("this master has yet to hear that the caller belongs to its cluster")
)

// gate is the raftnet.Gate. It keeps from Raft the calls that could make this master
// break a promise that it has forgotten, and those that come from another cluster.
type gate struct {
	node        *node
	minimum     storage.Progress // the record's MinProgress, which is fixed while Raft runs
	foreign     *foreignFilter
	calledAlone func()
}

func (g *gate) Admit(call raft.RPC) error {
	if !meetsMinimum(call, g.minimum) {
		return ErrBelowMinimum
	}
	if g.node.alone() {
		g.calledAlone()
		return ErrAlone
	}
	caller, cluster := call.Command.(raft.WithRPCHeader).GetRPCHeader(), g.node.folder.Record().Cluster
	if cluster == "" || len(caller.Addr) == 0 || g.node.members().HasID(string(caller.ID)) {
		return nil
	}
	return g.foreign.check(string(caller.Addr), cluster)
}

func (g *gate) MayStand(request *raft.RequestVoteRequest) error {
	if !mayVoteFor(request, g.minimum) {
		return ErrBelowMinimum
	}
	return nil
}

// meetsMinimum reports whether a master that had come as far as minimum could take the call.
func meetsMinimum(call raft.RPC, minimum storage.Progress) bool {
	switch request := call.Command.(type) {
	case *raft.RequestVoteRequest:
		return mayVoteFor(request, minimum)
	case *raft.RequestPreVoteRequest:
		return request.Term >= minimum.Term
	case *raft.AppendEntriesRequest:
		return request.Term >= minimum.Term
	case *raft.InstallSnapshotRequest:
		return request.Term >= minimum.Term
	}
	return true
}

// mayVoteFor assumes the worst: that the master has already voted in minimum's term, and has acknowledged all of its log.
func mayVoteFor(request *raft.RequestVoteRequest, minimum storage.Progress) bool {
	return request.Term > minimum.Term && !minimum.LogAhead(request.LastLogTerm, request.LastLogIndex)
}

// guardedVotes keeps a master that has not caught up from voting for itself. That vote passes
// no gate, and it would be enough to lead if the log ended at a time when the master was alone.
type guardedVotes struct {
	raft.StableStore
	node *node
}

// Set is how Raft stores its vote.
func (v guardedVotes) Set(key, candidate []byte) error {
	if string(candidate) == v.node.self && !v.node.caughtUp() {
		return ErrBelowMinimum
	}
	return v.StableStore.Set(key, candidate)
}
