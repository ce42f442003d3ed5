package master

import (
	"cmp"
	"context"
	"slices"
	"strconv"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/hashicorp/raft"

	"github.com/catenastore/catena/api"
	"github.com/catenastore/catena/internal/base/wait"
	"github.com/catenastore/catena/internal/client/admin"
	"github.com/catenastore/catena/internal/daemon/master/quorum"
	"github.com/catenastore/catena/internal/daemon/master/replicated"
	"github.com/catenastore/catena/internal/daemon/master/storage"
	"github.com/catenastore/catena/internal/test/await"
	"github.com/catenastore/catena/placement"
)

// count increments an object until the returned function is called, which checks the total.
func count(ctx context.Context, t *testing.T, c user) (finish func()) {
	var (
		counting sync.WaitGroup
		total    int64
	)
	running, stop := context.WithCancel(ctx)
	counting.Go(func() {
		for wait.Sleep(running, 10*time.Millisecond) {
			total++
			if _, err := c.Increment(ctx, "count", 1); err != nil {
				t.Errorf("a request failed: %v", err)
				return
			}
		}
	})
	t.Cleanup(func() { stop(); counting.Wait() })
	return func() {
		stop()
		counting.Wait()
		if value, _, err := c.Get(ctx, "count"); err != nil || string(value) != strconv.FormatInt(total, 10) {
			t.Errorf("the count is %s, error %v; want %d", value, err, total)
		}
	}
}

func TestEveryMasterIsReplacedUnderLoad(t *testing.T) {
	t.Parallel()
	g := newGroup(t, 3)
	first, second, third := g.masters[0], g.masters[1], g.masters[2]
	first.Peers, first.Settings.Replicas, first.Settings.ExpectServers = nil, 1, 1
	third.Advertise = strings.Replace(third.Listen, "127.0.0.1", "localhost", 1)
	g.tuning.Election *= 3
	g.start(first)
	s := g.startServer(first)
	cluster := g.healthy().GetCluster()
	c, ctx := g.dial(first)
	finish := count(ctx, t, c)

	g.join(ctx, c, second, first)
	g.join(ctx, c, third, second, first)
	await.True(t, "a call passed on by the newest master", func() bool { _, err := third.status(ctx); return err == nil })
	must(t, c.admin.RemoveMaster(ctx, first.self()))
	g.stop(first)
	must(t, c.admin.RemoveMaster(ctx, second.self()))
	g.stop(second)
	wantError(t, c.admin.RemoveMaster(ctx, third.self()), "the last master")
	wantError(t, c.admin.RemoveMaster(ctx, first.self()), "is not one of the masters")
	g.healthy()
	finish()

	// Both come back with the flags that they were first given.
	s.stop()
	g.stop(third)
	g.start(third)
	s.start(t)
	fill(ctx, t, c, "after")
	masters, err := c.admin.Masters(ctx)
	must(t, err)
	if want := []admin.MasterStatus{{Address: third.self(), Role: "leader", State: "up"}}; !slices.Equal(masters, want) || g.healthy().GetCluster() != cluster {
		t.Errorf("masters = %v, want %v", masters, want)
	}
}

func TestUnsafeChangesOfMastersAreRefused(t *testing.T) {
	t.Parallel()
	g := newGroup(t, 3)
	founder, second, outsider := g.masters[0], g.masters[1], g.masters[2]
	founder.Peers, outsider.Peers = nil, nil
	g.tuning.Election, g.tuning.Announce = 3*g.tuning.Election, 0
	g.start(founder, outsider)
	outsider.watch(t, "its own map", reaches(1))
	c, ctx := g.dial(founder)
	cluster := founder.watch(t, "the map", reaches(1)).Cluster

	wantError(t, c.admin.AddMaster(ctx, outsider.Listen), "has a past of its own")
	wantError(t, c.admin.AddMaster(ctx, strings.Replace(founder.Listen, "127.0.0.1", "localhost", 1)), "calls itself")
	wantError(t, c.admin.AddMaster(ctx, ":1"), "others can reach")
	reply, err := api.NewMastersClient(founder.conn).Add(ctx, &api.AddMasterRequest{Address: second.Listen})
	if err != nil || !strings.Contains(reply.GetWaitingFor(), "start it with an empty folder") {
		t.Errorf("reply %v, error %v", reply, err)
	}
	g.stop(outsider)
	g.join(ctx, c, second, founder)
	g.join(ctx, c, outsider, founder)
	must(t, c.admin.AddMaster(ctx, second.Listen))

	g.stop(founder)
	c, ctx = g.dial(second) // the first client was given no time to hear of the others
	wantError(t, c.admin.RemoveMaster(ctx, second.Listen), "no quorum: first start or remove "+founder.Listen)

	// The founder's folder is lost. Its first flags would have it make a new cluster.
	founder.Dir = t.TempDir()
	g.tuning.Listen = testTimeout
	wantError(t, g.refusal(founder, founder.Config), "must not make a new cluster")
	founder.Peers = addressesOf(founder, second)
	g.start(founder)
	if got := founder.watch(t, "the map", reaches(1)).Cluster; got != cluster {
		t.Fatalf("cluster %s became %s", cluster, got)
	}
	await.True(t, "the founder's vote", func() bool { return c.admin.RemoveMaster(ctx, second.Listen) == nil })
}

func TestMasterBelowItsMinProgressDoesNotElectItself(t *testing.T) {
	t.Parallel()
	g := startGroup(t, 1)
	m := g.masters[0]
	g.stop(m)
	f := m.openFolder(t)
	term := f.Record().Term
	must(t, f.Edit(func(r *storage.Record) {
		r.MinProgress = storage.Progress{Term: term, LogTerm: term, LogIndex: 1 << 20}
	}))
	must(t, f.Close())
	g.tuning.Election = 20 * time.Millisecond
	g.start(m)
	g.awaitLog(quorum.ErrBelowMinimum.Error())
	if reply, err := m.status(t.Context()); err == nil {
		t.Fatalf("it leads: %v", reply)
	}
}

func TestFlagsMayBeTheFoundingOrThePresentSettings(t *testing.T) {
	t.Parallel()
	g := newGroup(t, 1)
	m := g.masters[0]
	m.Explicit = []string{"recovery-rate"}
	founding := m.Settings
	g.start(m)
	g.leader()
	g.stop(m)

	changed := founding
	changed.RecoveryRate++
	command, err := replicated.Encode(placement.Delta{From: 1, To: 2, Settings: &changed})
	must(t, err)
	f := m.openFolder(t)
	var last raft.Log
	index, err := f.Log().LastIndex()
	must(t, err)
	must(t, f.Log().GetLog(index, &last))
	must(t, f.Log().StoreLog(&raft.Log{Index: index + 1, Term: last.Term, Type: raft.LogCommand, Data: command}))
	must(t, f.Edit(func(r *storage.Record) { r.Cluster, r.Settings = "", cmp.Or(r.Settings, &founding) }))
	must(t, f.Close())

	for _, m.Settings = range []placement.Settings{founding, changed} {
		g.start(m)
		g.addServer(registration(1)).awaitLease()
		g.stop(m)
	}
	m.Settings.RecoveryRate++
	wantError(t, g.refusal(m, m.Config), "and now has 33554433 bytes a second")
}
