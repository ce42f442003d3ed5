package master

import (
	"strings"
	"testing"

	"github.com/hashicorp/raft"

	"github.com/catenastore/catena/api"
	"github.com/catenastore/catena/internal/daemon/master/quorum"
	"github.com/catenastore/catena/internal/daemon/master/storage"
	"github.com/catenastore/catena/internal/test/await"
)

// One cluster still counts on an address at which a master of another now runs.
func TestAnotherClustersLeaderIsNotFollowed(t *testing.T) {
	t.Parallel()
	old := startGroup(t, 3)
	old.stop(old.masters...)
	for _, m := range old.masters {
		f := m.openFolder(t)
		must(t, f.Edit(func(r *storage.Record) { r.Term += 100 }))
		must(t, f.Close())
	}
	g := newGroup(t, 3)
	t.Cleanup(func() { old.stop(old.masters...) })
	g.tuning = old.tuning
	taker, left := g.masters[0], old.masters[0]
	taker.port, taker.conn, taker.Listen, taker.Peers[0] = left.port, left.conn, left.Listen, left.Listen
	g.start(g.masters...)
	g.addServers(3)
	cluster := g.healthy().Cluster

	old.start(old.masters[1:]...)
	old.leader()
	await.True(t, "a refusal", func() bool {
		if s, err := taker.status(t.Context()); err == nil && s.Cluster != cluster {
			t.Fatal("it follows the other cluster's leader")
		}
		return strings.Contains(g.logs.String(), "refusing a master of another cluster")
	})
	old.awaitProblem("the master at " + left.Listen + " belongs to another cluster")
	g.await("its own cluster", func(s *api.StatusReply) bool { return s.Cluster == cluster && s.Healthy })
}

func TestALeaderThatWasAddedDuringAnAbsenceIsFollowed(t *testing.T) {
	t.Parallel()
	g := startGroup(t, 3)
	leader, followers := g.leader()
	for _, m := range followers {
		await.True(t, "its cluster", func() bool {
			return m.ask(t.Context()).Reply.GetSettings() != nil
		})
	}
	heartbeat := &raft.AppendEntriesRequest{RPCHeader: callerHeader}
	heartbeat.Addr = []byte(leader.Listen) // under an ID that is no member's
	transport := callRaft(t, nil)
	call := func() error {
		return transport.AppendEntries("", raft.ServerAddress(followers[0].Listen), heartbeat, new(raft.AppendEntriesResponse))
	}
	wantError(t, call(), quorum.ErrUnknownCaller.Error())
	await.True(t, "its admission", func() bool { return call() == nil })
}
