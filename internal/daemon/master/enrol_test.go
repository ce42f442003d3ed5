package master

import (
	"os"
	"path/filepath"
	"testing"
	"time"

	"github.com/catenastore/catena/api"
	"github.com/catenastore/catena/internal/daemon/master/storage"
	"github.com/catenastore/catena/internal/test/await"
)

func TestWipedMastersNeverFoundASecondCluster(t *testing.T) {
	t.Parallel()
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
	t.Parallel()
	g := startGroup(t, 3)
	keeper, followers := g.leader()
	wiped, behind := followers[0], followers[1]
	behind.watch(t, "the map", reaches(1))
	g.stop(behind)
	g.addServer(registration(1))
	hasServer := func(s *api.StatusReply) bool { return len(s.GetServers()) == 1 }
	g.await("the registration", hasServer)
	progress := func(m *member) storage.Progress {
		reply := m.ask(t.Context()).Reply
		return storage.Progress{Term: reply.GetTerm(), LogTerm: reply.GetLogTerm(), LogIndex: reply.GetLogIndex()}
	}
	minimum := progress(keeper)
	g.stop(keeper, wiped)

	// The wiped master has polled its peers, and the keeper dies before it can fill it.
	wiped.Dir = t.TempDir()
	f := wiped.openFolder(t)
	must(t, f.Edit(func(r *storage.Record) {
		r.ID, r.Self, r.MinProgress, r.Term = wiped.Listen, wiped.Listen, minimum, minimum.Term
	}))
	must(t, f.Close())
	g.start(wiped, behind)
	await.True(t, "elections fail", func() bool {
		if reply, err := behind.status(t.Context()); err == nil {
			t.Fatalf("a master leads without the registration: %v", reply)
		}
		return progress(behind).Term > minimum.Term+1
	})
	g.start(keeper)
	g.await("the registration", hasServer)
}

func TestNewMasterRefusesPeersThatDisagree(t *testing.T) {
	t.Parallel()
	g := newGroup(t, 4)
	m, outsider := g.masters[0], g.masters[3]
	for _, each := range g.masters {
		each.Peers = each.Peers[:3]
	}
	outsider.Peers = nil
	g.start(g.masters...)
	m.watch(t, "the map", reaches(1))
	outsider.watch(t, "its own map", reaches(1))
	g.masters[1].watch(t, "the map", reaches(1))
	g.stop(m)
	m.Dir = t.TempDir()

	c := m.Config
	c.Settings.Replicas, c.Explicit = 2, []string{"replicas"}
	wantError(t, g.refusal(m, c), "--replicas is 2, but the cluster was made with 3")

	m.Dir = t.TempDir()
	c = m.Config
	c.Peers = []string{m.Listen, g.masters[1].Listen, outsider.Listen}
	wantError(t, g.refusal(m, c), "give every master the same --peers")
	g.start(m)
	m.watch(t, "the map", reaches(1))
}

func TestWipedMasterIsFilledFromASnapshotAndRestarts(t *testing.T) {
	t.Parallel()
	g := newGroup(t, 3)
	g.tuning.Election, g.tuning.SnapshotEvery, g.tuning.SnapshotAfter = 2*g.tuning.Election, 50*time.Millisecond, 2
	g.start(g.masters...)
	g.addServers(3)
	version := g.healthy().GetMapVersion()
	leader, followers := g.leader()
	await.True(t, "a log that was cut", func() bool {
		snapshots, err := os.ReadDir(filepath.Join(leader.Dir, "snapshots"))
		return err == nil && len(snapshots) >= storage.KeptSnapshots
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
	if must(t, f.Close()); f.Record().Snapshot == "" {
		t.Error("it has no snapshot")
	}
}
