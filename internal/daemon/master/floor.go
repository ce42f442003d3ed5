package master

import (
	"cmp"

	"github.com/hashicorp/raft"
)

// progress is how far Raft has come on a master.
//
// An empty folder may stand in for one that had voted and acknowledged
// entries. Whoever relied on that has come at least as far, so the furthest
// progress among all the peers is a floor: a master that stays above it breaks
// no promise that it has forgotten.
type progress struct {
	Term     uint64 `json:"term"`
	LogTerm  uint64 `json:"log_term"`
	LogIndex uint64 `json:"log_index"`
}

func (p progress) logAhead(term, index uint64) bool {
	return cmp.Or(cmp.Compare(p.LogTerm, term), cmp.Compare(p.LogIndex, index)) > 0
}

func (p progress) furthest(q progress) progress {
	p.Term = max(p.Term, q.Term)
	if q.logAhead(p.LogTerm, p.LogIndex) {
		p.LogTerm, p.LogIndex = q.LogTerm, q.LogIndex
	}
	return p
}

// allows reports whether a master with the floor p may take a call.
func (p progress) allows(call raft.RPC) bool {
	switch request := call.Command.(type) {
	case *raft.RequestVoteRequest:
		return p.allowsVote(request)
	case *raft.RequestPreVoteRequest:
		return request.Term >= p.Term
	case *raft.AppendEntriesRequest:
		return request.Term >= p.Term
	case *raft.InstallSnapshotRequest:
		return request.Term >= p.Term
	}
	return true
}

func (p progress) allowsVote(request *raft.RequestVoteRequest) bool {
	return request.Term > p.Term && !p.logAhead(request.LastLogTerm, request.LastLogIndex)
}

// mayVote keeps a master below its floor from voting for itself, which is all
// it would need if its log ended at a time when it was alone.
func (m *master) mayVote(candidate string) error {
	if candidate == m.self && !m.filled() {
		return errBelowFloor
	}
	return nil
}
