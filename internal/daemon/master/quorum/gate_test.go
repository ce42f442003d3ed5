package quorum

import (
	"testing"

	"github.com/hashicorp/raft"

	"github.com/catenastore/catena/internal/daemon/master/storage"
)

func TestMinProgressKeepsForgottenPromises(t *testing.T) {
	minimum := storage.Progress{Term: 5, LogTerm: 3, LogIndex: 90}.Furthest(storage.Progress{Term: 4, LogTerm: 4, LogIndex: 70})
	for _, c := range []struct {
		call    raft.RPC
		allowed bool
	}{
		{raft.RPC{Command: &raft.RequestVoteRequest{Term: 6, LastLogTerm: 4, LastLogIndex: 70}}, true},
		{raft.RPC{Command: &raft.RequestVoteRequest{Term: 6, LastLogTerm: 5, LastLogIndex: 60}}, true},
		{raft.RPC{Command: &raft.RequestVoteRequest{Term: 5, LastLogTerm: 4, LastLogIndex: 70}}, false},
		{raft.RPC{Command: &raft.RequestVoteRequest{Term: 6, LastLogTerm: 4, LastLogIndex: 69}}, false},
		{raft.RPC{Command: &raft.RequestVoteRequest{Term: 6, LastLogTerm: 3, LastLogIndex: 90}}, false},
		{raft.RPC{Command: &raft.RequestPreVoteRequest{Term: 4}}, false},
		{raft.RPC{Command: &raft.AppendEntriesRequest{Term: 5}}, true},
		{raft.RPC{Command: &raft.AppendEntriesRequest{Term: 4}}, false},
		{raft.RPC{Command: &raft.InstallSnapshotRequest{Term: 4}}, false},
	} {
		if meetsMinimum(c.call, minimum) != c.allowed {
			t.Errorf("%+v: want allowed = %v", c.call.Command, c.allowed)
		}
	}
}
