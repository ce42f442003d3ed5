package admin

import (
	"encoding/json"
	"strings"
	"testing"

	"github.com/catenastore/catena/api"
	"github.com/catenastore/catena/client"
	"github.com/catenastore/catena/internal/client/dispatch/dispatchtest"
)

func TestStatusAsJSON(t *testing.T) {
	c := newCluster(t, 1)
	encoded := func() string {
		s, err := c.Status(c.Ctx)
		wantError(t, err)
		text, err := json.Marshal(s)
		wantError(t, err)
		return string(text)
	}
	if text := encoded(); strings.Contains(text, "null") {
		t.Errorf("an empty status is %s", text)
	}
	c.Master.Report.Store(&api.StatusReply{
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
	second := dispatchtest.NewMaster(t, dispatchtest.NewMap(1))
	second.Report.Store(&api.StatusReply{Leader: "second"})
	c := connect(t, dispatchtest.Around(t, dispatchtest.NewMaster(t, dispatchtest.NewMap(1), second.Address)))
	c.Master.Leaderless.Store(true)
	if s, err := c.Status(c.Ctx); err != nil || s.Leader != "second" {
		t.Errorf("got %+v, %v", s, err)
	}
}

func TestCallsFailOnceClosed(t *testing.T) {
	c := newCluster(t, 1)
	c.Close()
	_, err := c.Status(c.Ctx)
	wantError(t, err, client.ErrClosed)
	_, err = c.Verify(c.Ctx, nil)
	wantError(t, err, client.ErrClosed)
	_, err = c.Configure(c.Ctx, SettingsChange{})
	wantError(t, err, client.ErrClosed)
}
