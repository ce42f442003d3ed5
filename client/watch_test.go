package client

import (
	"context"
	"encoding/json"
	"strings"
	"testing"
	"time"

	"github.com/lni/goutils/leaktest"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/catenastore/catena/api"
	"github.com/catenastore/catena/internal/wire"
	"github.com/catenastore/catena/placement"
)

func TestDialFailsWhenThereIsNoMaster(t *testing.T) {
	t.Cleanup(leaktest.AfterTest(t))
	gone, server := newFakeMaster(t, newMap(1)), newFakeServer(t)
	gone.stop()
	_, err := Dial(limited(t), []string{gone.address, server.address, gone.address})
	wantError(t, err, ErrUnavailable)
	wantText(t, err, gone.address, "connection refused", server.address)

	_, err = Dial(limited(t), nil)
	wantText(t, err, "no master was given")
	_, err = Dial(limited(t), []string{"nowhere"})
	wantText(t, err, `"nowhere"`, "host:port")
}

func TestDialWaitsForALeader(t *testing.T) {
	t.Cleanup(leaktest.AfterTest(t))
	gone, master := newFakeMaster(t, newMap(1)), newFakeMaster(t, newMap(1))
	gone.stop()
	master.leaderless.Store(true)
	dial := func(ctx context.Context) func() error {
		before := master.watches.Load()
		wait := start(func() error {
			c, err := Dial(ctx, []string{gone.address, master.address})
			if err != nil {
				return err
			}
			return c.Close()
		})
		eventually(t, "it asks again", func() bool { return master.watches.Load() > before+2 })
		return wait
	}
	ctx := newDeadline()
	impatient := dial(ctx)
	ctx.pass()
	wantError(t, impatient(), ErrUnavailable, context.DeadlineExceeded)
	wantText(t, impatient(), "there is no leader")

	patient := dial(limited(t))
	master.leaderless.Store(false)
	wantError(t, patient())
}

func TestWatchMovesToAMasterItLearned(t *testing.T) {
	for _, fault := range []string{"stopped", "silent"} {
		t.Run(fault, func(t *testing.T) {
			m := newMap(1)
			newer := m.Clone()
			newer.Version++
			second := newFakeMaster(t, newer)
			c := connect(t, newFakeMaster(t, m, "not an address", second.address))
			if fault == "stopped" {
				c.master.stop()
			} else {
				for range masterSilenceLimit/tickLength + 1 {
					c.clock <- time.Time{}
				}
			}
			c.awaitMap(newer.Version)
		})
	}
}

func TestCallsWorkWithEveryMasterDown(t *testing.T) {
	c := newCluster(t, 1)
	c.master.stop()
	_, err := c.Status(c.ctx)
	wantError(t, err, ErrUnavailable)
	wantError(t, c.put(c.ctx))
	wantError(t, c.get(c.ctx))
}

func TestAnOlderMapIsIgnored(t *testing.T) {
	c := newCluster(t, 1)
	older := newMap(1)
	older.Version = c.m.Version - 1
	c.master.events <- &api.WatchEvent{Delta: wire.FromDelta(older.Snapshot())}
	c.master.events <- &api.WatchEvent{}
	c.master.events <- &api.WatchEvent{Delta: &api.MapDelta{From: 10, To: 11, Era: 6}}
	c.awaitMap(11)
	if chain := c.Locate("id").Chain; len(chain) != 3 || c.session.era() != 6 || c.master.watches.Load() != 1 {
		t.Errorf("chain %v, era %d, after %d watches", chain, c.session.era(), c.master.watches.Load())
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
		"another cluster": snapshot(newMap(2), "other"),
		"fewer volumes":   snapshot(newMap(1), "test"),
	} {
		before := c.master.watches.Load()
		c.master.events <- &api.WatchEvent{Delta: delta}
		eventually(t, "the client watches anew after "+name, func() bool { return c.master.watches.Load() > before && c.master.open.Load() == 1 })
		if version := c.view.Load().Version; version != 10 {
			t.Fatalf("%s: the client took version %d", name, version)
		}
	}
	wantError(t, c.get(c.ctx))
}

func TestStatusAsJSON(t *testing.T) {
	c := newCluster(t, 1)
	encoded := func() string {
		s, err := c.Status(c.ctx)
		wantError(t, err)
		text, err := json.Marshal(s)
		wantError(t, err)
		return string(text)
	}
	if text := encoded(); strings.Contains(text, "null") {
		t.Errorf("an empty status is %s", text)
	}
	c.master.status.Store(&api.StatusReply{
		Healthy: true,
		Servers: []*api.ServerStatus{{Id: 3, Address: "a:1", State: api.ServerState_SERVER_STATE_UP, Replicas: 4, Heads: 5, Tails: 6}},
		Volumes: &api.VolumeCounts{Total: 9, Degraded: 8, Unavailable: 7, Moving: 6},
		Copies:  []*api.CopyStatus{{Volume: 1, Source: 2, Target: 3, Reason: "repair", ElapsedNanos: 4, LeftNanos: 5}},
	})
	for _, want := range []string{
		`"healthy":true`,
		`"servers":[{"id":"s3","address":"a:1","zone":"","state":"up","replicas":4,"heads":5,"tails":6,"ops_per_s":0}]`,
		`"copies":[{"volume":1,"source":"s2","target":"s3","reason":"repair","elapsed_ns":4,"left_ns":5}]`,
		`"volumes":{"total":9,"degraded":8,"unavailable":7,"moving":6}`,
	} {
		if text := encoded(); !strings.Contains(text, want) {
			t.Errorf("%s lacks %s", text, want)
		}
	}
}

func TestStatusPassesOverAMasterWithNoLeader(t *testing.T) {
	second := newFakeMaster(t, newMap(1))
	second.status.Store(&api.StatusReply{Leader: "second"})
	c := connect(t, newFakeMaster(t, newMap(1), second.address))
	c.master.leaderless.Store(true)
	if s, err := c.Status(c.ctx); err != nil || s.Leader != "second" {
		t.Errorf("got %+v, %v", s, err)
	}
}

func TestRecover(t *testing.T) {
	c := newCluster(t, 4)
	if got, err := c.Recover(c.ctx, []int{2}, true); err != nil || len(got) != 1 || got[0] != (Recovered{2, "s3", true}) {
		t.Errorf("got %v, %v", got, err)
	}
	for _, volume := range []int{-1, 4} {
		_, err := c.Recover(c.ctx, []int{volume}, true)
		wantText(t, err, "there is no volume")
	}
	c.master.refusal.Store(status.New(codes.FailedPrecondition, "volume 1 is whole"))
	_, err := c.Recover(c.ctx, []int{1}, true)
	if err == nil || err.Error() != "recover: volume 1 is whole" {
		t.Errorf("got %v", err)
	}
	c.master.refusal.Store(status.New(codes.Unavailable, "leadership was lost"))
	_, err = c.Recover(c.ctx, nil, true)
	wantError(t, err, ErrUnavailable, ErrOutcomeUnknown)
	if n := c.master.recovers.Load(); n != 3 {
		t.Errorf("%d requests were sent for 3 calls", n)
	}
}
