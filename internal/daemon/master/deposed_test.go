package master

import (
	"testing"

	"github.com/hashicorp/raft"

	"github.com/catenastore/catena/internal/peerpb"
)

var callerHeader = raft.RPCHeader{ProtocolVersion: raft.ProtocolVersionMax, ID: []byte("caller"), Addr: []byte("caller")}

// Such an entry would pass for the new leader's, and never be replaced by it.
func TestDeposedLeaderWritesNothingInItsSuccessorsTerm(t *testing.T) {
	t.Parallel()
	const term = 1000
	g := startGroup(t, 3)
	leader, followers := g.leader()
	heartbeat := &raft.AppendEntriesRequest{RPCHeader: callerHeader, Term: term}
	heartbeat.ID = []byte(followers[0].Listen)
	must(t, callRaft(t, nil).AppendEntries("", raft.ServerAddress(leader.Listen), heartbeat, new(raft.AppendEntriesResponse)))
	reply, err := peerpb.NewQuorumClient(leader.conn).Survey(t.Context(), &peerpb.SurveyRequest{}) // a leader answers after a barrier
	if err != nil || reply.GetLogTerm() == term {
		t.Fatalf("its log ends in term %d, error %v", reply.GetLogTerm(), err)
	}
}
