package master

import (
	"os"
	"path/filepath"
	"testing"
	"time"

	"github.com/hashicorp/raft"

	"github.com/catenastore/catena/api"
	"github.com/catenastore/catena/internal/peerpb"
	"github.com/catenastore/catena/internal/test/await"
)

func TestWipedMastersNeverFoundASecondCluster(t *testing.T) {
	g := startGroup(t, 3)
	g.addServers(3)
	before := g.healthy()
	keeper, wiped := g.leader()
	g.stop(g.masters...)
	for _, m := range wiped {
		m.Dir = t.TempDir()
	}

	g.start(wiped...)
	g.awaitLog("waiting_for=" + keeper.Listen)
	_, err := wiped[0].status(t.Context())
	wantError(t, err, "is new, and waits for all")

	g.start(keeper)
	for _, m := range wiped {
		if got := m.watch(t, "the old map", reaches(before.GetMapVersion())); got.Cluster != before.GetCluster() {
			t.Fatalf("cluster %s became %s", before.GetCluster(), got.Cluster)
		}
	}
	// Once filled, they are a quorum of their own.
	g.stop(keeper)
	g.healthy()
}

func TestWipedMasterDoesNotVoteForOneThatMissedAChange(t *testing.T) {
	g := startGroup(t, 3)
	keeper, followers := g.leader()
	wiped, behind := followers[0], followers[1]
	behind.watch(t, "the map", reaches(1))
	g.stop(behind)
	g.addServer(registration(1))
	hasServer := func(s *api.StatusReply) bool { return len(s.GetServers()) == 1 }
	g.await("the registration", hasServer)
	survey := func(m *member) progress {
		reply, _ := peerpb.NewQuorumClient(m.conn).Survey(t.Context(), &peerpb.SurveyRequest{}) // zero until it answers
		return progress{Term: reply.GetTerm(), LogTerm: reply.GetLogTerm(), LogIndex: reply.GetLogIndex()}
	}
	floor := survey(keeper)
	g.stop(keeper, wiped)

	// The wiped master has made its survey, and the keeper dies before it can fill it.
	wiped.Dir = t.TempDir()
	f := wiped.openFolder(t)
	must(t, f.claim(wiped.Config, raft.ServerID(wiped.Listen), finding{}, floor))
	must(t, f.edit(func(r *record) { r.Term = floor.Term }))
	must(t, f.close())
	g.start(wiped, behind)
	await.True(t, "elections fail", func() bool {
		if reply, err := behind.status(t.Context()); err == nil {
			t.Fatalf("a master leads without the registration: %v", reply)
		}
		return survey(behind).Term > floor.Term+1
	})
	g.start(keeper)
	g.await("the registration", hasServer)
}

func TestNewMasterRefusesPeersThatDisagree(t *testing.T) {
	g := newGroup(t, 4)
	m, stranger := g.masters[0], g.masters[3]
	for _, each := range g.masters {
		each.Peers = each.Peers[:3]
	}
	stranger.Peers = nil
	g.start(g.masters...)
	m.watch(t, "the map", reaches(1))
	stranger.watch(t, "its own map", reaches(1))
	g.masters[1].watch(t, "the map", reaches(1))
	g.stop(m)
	m.Dir = t.TempDir()

	c := m.Config
	c.Settings.Replicas, c.Explicit = 2, []string{"replicas"}
	wantError(t, g.refusal(m, c), "--replicas is 2, but the cluster was made with 3")

	m.Dir = t.TempDir()
	c = m.Config
	c.Peers = []string{m.Listen, g.masters[1].Listen, stranger.Listen}
	wantError(t, g.refusal(m, c), "give every master the same --peers")
	g.start(m)
	m.watch(t, "the map", reaches(1))
}

func TestFloorKeepsForgottenPromises(t *testing.T) {
	floor := progress{Term: 5, LogTerm: 3, LogIndex: 90}.furthest(progress{Term: 4, LogTerm: 4, LogIndex: 70})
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
		if floor.allows(c.call) != c.allowed {
			t.Errorf("%+v: want allowed = %v", c.call.Command, c.allowed)
		}
	}
}

func TestWipedMasterIsFilledFromASnapshotAndRestarts(t *testing.T) {
	g := newGroup(t, 3)
	g.tuning.election, g.tuning.snapshotEvery, g.tuning.snapshotAfter = 2*g.tuning.election, 50*time.Millisecond, 2
	g.start(g.masters...)
	g.addServers(3)
	version := g.healthy().GetMapVersion()
	leader, followers := g.leader()
	await.True(t, "a log that was cut", func() bool {
		snapshots, err := os.ReadDir(filepath.Join(leader.Dir, snapshotsName))
		return err == nil && len(snapshots) >= keptSnapshots
	})
	wiped := followers[0]
	g.stop(wiped)
	wiped.Dir = t.TempDir()
	for range 2 {
		g.start(wiped)
		wiped.watch(t, "the map", reaches(version))
		g.stop(wiped)
	}
	f := wiped.openFolder(t)
	if must(t, f.close()); f.read().Snapshot == "" {
		t.Error("it has no snapshot")
	}
}
