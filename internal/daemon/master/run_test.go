package master

import (
	"context"
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/hashicorp/raft"

	"github.com/catenastore/catena/api"
	"github.com/catenastore/catena/internal/daemon/master/storage"
	"github.com/catenastore/catena/internal/test/await"
	"github.com/catenastore/catena/internal/transport/wire"
	"github.com/catenastore/catena/placement"
)

// watch follows a master's map until it passes the test.
func (m *member) watch(t *testing.T, what string, test func(*placement.Map) bool) *placement.Map {
	t.Helper()
	ctx, cancel := context.WithTimeout(t.Context(), testTimeout)
	defer cancel()
	var seen placement.Map
	await.True(t, what, func() bool {
		stream, err := api.NewMasterClient(m.conn).Watch(ctx, &api.WatchRequest{Version: uint64(seen.Version), Cluster: seen.Cluster})
		for err == nil && !test(&seen) {
			var event *api.WatchEvent
			if event, err = stream.Recv(); event.GetDelta() != nil {
				must(t, seen.Apply(wire.ToDelta(event.GetDelta())))
			}
		}
		return err == nil
	})
	return &seen
}

func reaches(version uint64) func(*placement.Map) bool {
	return func(m *placement.Map) bool { return uint64(m.Version) >= version }
}

func TestClusterRepairsItselfAcrossAChangeOfLeader(t *testing.T) {
	t.Parallel()
	g := newGroup(t, 3)
	for _, m := range g.masters {
		m.Settings.RepairAfter, m.Settings.ExpectServers = 0, 4
	}
	g.start(g.masters...)
	servers := g.addServers(4)
	before := g.healthy()

	leader, followers := g.leader()
	g.stop(leader)
	servers[0].stop()
	after := g.await("repair", func(s *api.StatusReply) bool {
		return s.GetHealthy() && s.GetServers()[servers[0].id-1].GetState() == api.ServerState_SERVER_STATE_DOWN
	})
	if after.GetCluster() != before.GetCluster() || after.GetLeader() == leader.Listen {
		t.Fatalf("status went from %v to %v", before, after)
	}
	leases := servers[1].leases.Load()
	await.True(t, "a lease from the new leader", func() bool { return servers[1].leases.Load() > leases })
	for _, line := range []string{`msg="server down"`, `msg="chains re-formed"`, `msg="copies started" started=`} {
		g.awaitLog(line)
	}

	g.start(leader)
	for _, m := range append(followers, leader) {
		for _, c := range m.watch(t, "the repair", reaches(after.GetMapVersion())).Chains {
			if c.Has(servers[0].id) {
				t.Fatalf("%s still has %+v", m.Listen, c)
			}
		}
		await.True(t, "a status from each master", func() bool { _, err := m.status(t.Context()); return err == nil })
	}
}

func TestMasterWithoutAQuorumEndsItsStreamsAndSaysWhy(t *testing.T) {
	t.Parallel()
	g := startGroup(t, 3)
	leader, followers := g.leader()
	watch, err := api.NewMasterClient(leader.conn).Watch(t.Context(), &api.WatchRequest{})
	must(t, err)
	heartbeats := g.openHeartbeats(leader)
	g.stop(followers...)

	for err == nil {
		_, err = watch.Recv()
	}
	wantError(t, err, "the masters have no leader")
	for err = nil; err == nil; {
		_, err = heartbeats.Recv()
	}
	wantError(t, err, "Unavailable")
	_, err = leader.status(t.Context())
	wantError(t, err, "the masters have no leader")
}

func TestStandaloneMasterCompactsItsLogAndRestartsAtAnotherAddress(t *testing.T) {
	t.Parallel()
	g := newGroup(t, 2)
	first, second := g.masters[0], g.masters[1]
	first.Peers, second.Peers, second.Dir = nil, nil, first.Dir
	second.Settings = placement.DefaultSettings()
	g.tuning.SnapshotEvery, g.tuning.SnapshotAfter = 20*time.Millisecond, 2
	g.start(first)
	servers := g.addServers(3)
	before := g.healthy()
	// Barriers alone must lead to snapshots, since an idle cluster has nothing else.
	snapshots := make(map[string]bool)
	await.True(t, "new snapshots", func() bool {
		entries, err := os.ReadDir(filepath.Join(first.Dir, "snapshots"))
		must(t, err)
		for _, entry := range entries {
			if !strings.HasSuffix(entry.Name(), ".tmp") {
				snapshots[entry.Name()] = true
			}
		}
		return len(snapshots) > storage.KeptSnapshots+1
	})
	g.stop(first)

	f := first.openFolder(t)
	err := f.Log().GetLog(before.GetMapVersion(), new(raft.Log))
	if must(t, f.Close()); !errors.Is(err, raft.ErrLogNotFound) {
		t.Fatalf("entry %d is still in the log: %v", before.GetMapVersion(), err)
	}

	g.start(second)
	after := g.healthy()
	if after.GetCluster() != before.GetCluster() || after.GetVolumes().GetTotal() != 8 || len(after.GetServers()) != len(servers) {
		t.Fatalf("status went from %v to %v", before, after)
	}
}

func TestRunEndsWithItsContext(t *testing.T) {
	t.Parallel()
	g := newGroup(t, 1)
	c := g.masters[0].Config
	c.Listen, c.Peers = "127.0.0.1:0", nil
	ctx, cancel := context.WithCancel(t.Context())
	done := make(chan error)
	go func() { done <- Run(ctx, c) }()
	g.awaitLog("msg=leading")
	cancel()
	must(t, <-done)
}

func TestBadConfigLeavesNoFolder(t *testing.T) {
	t.Parallel()
	taken := holdPort(t).Addr().String()
	for want, edit := range map[string]func(*Config){
		"address already in use":     func(c *Config) { c.Listen = taken },
		"must be host:port":          func(c *Config) { c.Listen = "7400" },
		"others can reach":           func(c *Config) { c.Advertise = "0.0.0.0:1" },
		"at most 7 masters":          func(c *Config) { c.Peers = make([]string, 8) },
		"twice":                      func(c *Config) { c.Peers = []string{"127.0.0.1:1", "127.0.0.1:2", "127.0.0.1:1"} },
		"own address":                func(c *Config) { c.Peers = []string{"127.0.0.1:1"} },
		"unknown placement strategy": func(c *Config) { c.Settings.Strategy = "best" },
		"not a cluster flag":         func(c *Config) { c.Explicit = []string{"colour"} },
	} {
		c := Config{Dir: filepath.Join(t.TempDir(), "m"), Listen: "127.0.0.1:0", Settings: placement.DefaultSettings()}
		edit(&c)
		wantError(t, Run(t.Context(), c), want)
		if _, err := os.Stat(c.Dir); !errors.Is(err, fs.ErrNotExist) {
			t.Errorf("%s: the folder was made", want)
		}
	}
}

func TestFolderRefusesAMasterThatItDoesNotBelongTo(t *testing.T) {
	t.Parallel()
	g := startGroup(t, 3)
	m, other := g.masters[0], g.masters[1]
	cluster := m.watch(t, "the map", reaches(1)).Cluster
	wantError(t, Run(t.Context(), Config{Dir: m.Dir, Listen: "127.0.0.1:0"}), "in use by another master")
	g.stop(m)

	for want, edit := range map[string]func(*Config){
		"--volumes is 9, but the cluster was made with 8": func(c *Config) { c.Settings.Volumes, c.Explicit = 9, []string{"seed", "volumes"} },
		"give the same --peers":                           func(c *Config) { c.Peers = nil },
		"give each master its own folder":                 func(c *Config) { c.Advertise = other.Listen },
	} {
		c := m.Config
		edit(&c)
		wantError(t, g.refusal(m, c), want)
	}
	g.start(m)
	if got := m.watch(t, "the map", reaches(1)); got.Cluster != cluster || got.Settings != m.Settings {
		t.Fatalf("map = %+v", got)
	}
}
