package dispatch

import (
	"context"
	"testing"
	"time"

	"github.com/lni/goutils/leaktest"

	"github.com/catenastore/catena/api"
	"github.com/catenastore/catena/internal/client/dispatch/dispatchtest"
	"github.com/catenastore/catena/internal/test/await"
	"github.com/catenastore/catena/internal/transport/wire"
	"github.com/catenastore/catena/placement"
)

func TestDialFailsWhenThereIsNoMaster(t *testing.T) {
	t.Cleanup(leaktest.AfterTest(t))
	gone, server := dispatchtest.NewMaster(t, dispatchtest.NewMap(1)), dispatchtest.NewServer(t)
	gone.Stop()
	_, err := Dial(dispatchtest.Limited(t), Config{Masters: []string{gone.Address, server.Address, gone.Address}})
	wantError(t, err, ErrUnavailable)
	dispatchtest.WantText(t, err, gone.Address, "connection refused", server.Address)

	_, err = Dial(dispatchtest.Limited(t), Config{})
	dispatchtest.WantText(t, err, "no master was given")
	_, err = Dial(dispatchtest.Limited(t), Config{Masters: []string{"nowhere"}})
	dispatchtest.WantText(t, err, `"nowhere"`, "host:port")
}

func TestDialWaitsForALeader(t *testing.T) {
	t.Cleanup(leaktest.AfterTest(t))
	gone, master := dispatchtest.NewMaster(t, dispatchtest.NewMap(1)), dispatchtest.NewMaster(t, dispatchtest.NewMap(1))
	gone.Stop()
	master.Leaderless.Store(true)
	dial := func(ctx context.Context) func() error {
		before := master.Watches.Load()
		wait := dispatchtest.Start(func() error {
			c, err := Dial(ctx, Config{Masters: []string{gone.Address, master.Address}})
			if err == nil {
				c.Close()
			}
			return err
		})
		await.True(t, "it asks again", func() bool { return master.Watches.Load() > before+2 })
		return wait
	}
	ctx := dispatchtest.NewDeadline()
	expiring := dial(ctx)
	ctx.Pass()
	wantError(t, expiring(), ErrUnavailable, context.DeadlineExceeded)
	dispatchtest.WantText(t, expiring(), "there is no leader")

	waiting := dial(dispatchtest.Limited(t))
	master.Leaderless.Store(false)
	wantError(t, waiting())
}

func TestWatchMovesToAMasterItLearned(t *testing.T) {
	for _, fault := range []string{"stopped", "silent"} {
		t.Run(fault, func(t *testing.T) {
			m := dispatchtest.NewMap(1)
			newer := m.Clone()
			newer.Version++
			second := dispatchtest.NewMaster(t, newer)
			c := connect(t, dispatchtest.Around(t, dispatchtest.NewMaster(t, m, "not an address", second.Address)))
			if fault == "stopped" {
				c.Master.Stop()
			} else {
				for range masterSilenceLimit/tickLength + 1 {
					c.Clock <- time.Time{}
				}
			}
			c.AwaitMap(newer.Version)
		})
	}
}

func TestAMapThatIsSlowToArriveGetsMoreTime(t *testing.T) {
	c := newCluster(t, 1)
	c.Master.Slow.Store(true)
	for range masterSilenceLimit/tickLength + 1 {
		c.Clock <- time.Time{}
	}
	await.True(t, "it watches anew", func() bool { return c.Master.Watches.Load() == 2 && c.Master.Open.Load() == 1 })
	for range 2 * masterSilenceLimit / tickLength {
		c.Clock <- time.Time{}
	}
	if c.Rechain(1); c.Master.Watches.Load() != 2 {
		t.Errorf("the map came on watch %d", c.Master.Watches.Load())
	}
}

func TestCallsWorkWithEveryMasterDown(t *testing.T) {
	c := newCluster(t, 1)
	c.Master.Stop()
	_, _, err := c.FindMaster(c.Ctx)
	wantError(t, err, ErrUnavailable)
	wantError(t, c.put(c.Ctx))
	wantError(t, c.get(c.Ctx))
}

func TestAnOlderMapIsIgnored(t *testing.T) {
	c := newCluster(t, 1)
	older := dispatchtest.NewMap(1)
	older.Version = c.Map.Version - 1
	c.Master.Events <- &api.WatchEvent{Delta: wire.FromDelta(older.Snapshot())}
	c.Master.Events <- &api.WatchEvent{}
	c.Master.Events <- &api.WatchEvent{Delta: &api.MapDelta{From: 10, To: 11, Era: 6}}
	c.AwaitMap(11)
	if chain := c.View().Locate("id").Chain; len(chain) != 3 || c.session.era() != 6 || c.Master.Watches.Load() != 1 {
		t.Errorf("chain %v, era %d, after %d watches", chain, c.session.era(), c.Master.Watches.Load())
	}
}

func TestAMalformedMapIsRefused(t *testing.T) {
	c := newCluster(t, 2)
	snapshot := func(m *placement.Map, cluster string) *api.MapDelta {
		m.Version, m.Cluster = 20, cluster
		return wire.FromDelta(m.Snapshot())
	}
	for name, delta := range map[string]*api.MapDelta{
		"a gap":           {From: 15, To: 16},
		"no settings":     {To: 20, Cluster: "test"},
		"no such volume":  {From: 10, To: 11, Chains: []*api.Chain{{Volume: 2}}},
		"no such server":  {From: 10, To: 11, Chains: []*api.Chain{{Members: []uint32{9}}}},
		"server zero":     {From: 10, To: 11, Servers: []*api.Server{{}}},
		"another cluster": snapshot(dispatchtest.NewMap(2), "other"),
		"fewer volumes":   snapshot(dispatchtest.NewMap(1), "test"),
	} {
		before := c.Master.Watches.Load()
		c.Master.Events <- &api.WatchEvent{Delta: delta}
		await.True(t, "the client watches anew after "+name, func() bool { return c.Master.Watches.Load() > before && c.Master.Open.Load() == 1 })
		if version := c.view.Load().Version; version != 10 {
			t.Fatalf("%s: the client took version %d", name, version)
		}
	}
	wantError(t, c.get(c.Ctx))
}
