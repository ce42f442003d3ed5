package master

import (
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/catenastore/catena/api"
	"github.com/catenastore/catena/internal/daemon/master/offline"
	"github.com/catenastore/catena/internal/daemon/master/quorum"
	"github.com/catenastore/catena/internal/peerpb"
	"github.com/catenastore/catena/internal/test/await"
	"github.com/catenastore/catena/placement"
)

func striped(m *placement.Map) bool { return m.Protocol == placement.StripedProtocol }

func (g *group) addUpgradedServers(count int) {
	for n := 1; n <= count; n++ {
		request := registration(n)
		request.NewestProtocol = uint32(placement.StripedProtocol)
		g.addServer(request)
	}
}

// healthyMap returns the map of a cluster that has become healthy.
func (g *group) healthyMap() *placement.Map {
	version := g.healthy().GetMapVersion()
	leader, _ := g.leader()
	return leader.watch(g.t, "the map", reaches(version))
}

func TestOnlyANewClusterPassesOverASilentMaster(t *testing.T) {
	silent := quorum.Protocols{Polled: true, Silent: 1}
	if commonProtocol(silent, true) != 0 || commonProtocol(silent, false) != placement.StripedProtocol || commonProtocol(quorum.Protocols{}, false) != 0 {
		t.Error("a master that has not spoken is misjudged")
	}
}

func TestProtocolWaitsForTheLastMaster(t *testing.T) {
	t.Parallel()
	g := newGroup(t, 3)
	g.tuning.Election, g.tuning.PollEvery = 2*g.tuning.Election, 50*time.Millisecond
	g.start(g.masters...)
	_, followers := g.leader()
	last := followers[0]
	g.stop(last)
	last.old = true
	g.start(last)
	g.awaitProblem("every master runs this release: upgrade " + last.Listen)
	g.addUpgradedServers(3)
	if striped(g.healthyMap()) {
		t.Fatal("the protocol rose beside an older master")
	}
	g.stop(last)
	if g.awaitProblem("does not answer"); striped(g.healthyMap()) {
		t.Fatal("the protocol rose while an older master was down")
	}

	last.old = false
	g.start(last)
	last.watch(t, "the protocol", striped)
	g.await("the event", func(s *api.StatusReply) bool {
		return slices.ContainsFunc(s.GetEvents(), func(e *api.Event) bool { return strings.Contains(e.GetText(), "protocol raised to 2") })
	})
}

func TestRaisedProtocolOutlastsARestartAndShutsOutOlderProcesses(t *testing.T) {
	t.Parallel()
	g := newGroup(t, 2)
	founder, older := g.masters[0], g.masters[1]
	founder.Peers, older.old = nil, true
	g.tuning.SnapshotEvery, g.tuning.SnapshotAfter = 20*time.Millisecond, 2
	g.start(founder)
	g.addUpgradedServers(3)
	if !striped(g.healthyMap()) {
		t.Fatal("a new cluster is healthy without the protocol")
	}
	snapshots := make(map[string]bool)
	await.True(t, "snapshots to replace the log", func() bool {
		entries, _ := os.ReadDir(filepath.Join(founder.Dir, "snapshots")) // the folder may not exist yet
		for _, entry := range entries {
			snapshots[strings.TrimSuffix(entry.Name(), ".tmp")] = true
		}
		return len(snapshots) > 4
	})
	g.stop(founder)
	founder.old = true // so that it cannot raise the protocol again
	g.start(founder)
	g.leader()

	_, err := peerpb.NewControlClient(founder.conn).Register(t.Context(), registration(4))
	wantRefusal(t, err, "upgrade the server")
	g.start(older)
	c, ctx := g.dial(founder)
	wantError(t, c.admin.AddMaster(ctx, older.Listen), "upgrade that master")
}

func TestProtocolRisesAfterARebuildFromAMapThatLacksIt(t *testing.T) {
	t.Parallel()
	g := newGroup(t, 1)
	m := g.masters[0]
	m.old, m.Settings.Replicas, m.Settings.ExpectServers = true, 1, 1
	g.start(m)
	s := g.startServer(m)
	if striped(g.healthyMap()) {
		t.Fatal("an older master raised the protocol")
	}
	g.stop(m)
	_, err := offline.Rebuild(m.Dir, censusOf(t, s), false)
	must(t, err)
	m.old = false
	g.start(m)
	s.start(t)
	m.watch(t, "the protocol", striped)
}
