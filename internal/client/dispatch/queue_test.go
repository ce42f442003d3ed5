package dispatch

import (
	"context"
	"slices"
	"sync"
	"testing"
	"time"

	"github.com/catenastore/catena/api"
	"github.com/catenastore/catena/internal/client/dispatch/dispatchtest"
	"github.com/catenastore/catena/placement"
)

func TestStuckVolumesLeaveTheWindowToTheRest(t *testing.T) {
	const stuckVolumes, valueBytes = 8, 2 << 20
	c := newCluster(t, stuckVolumes+1)
	c.Head.Answer(func(r *api.Request) *api.Reply {
		if r.Op == api.Op_OP_PUT && string(r.Id) == "stuck" {
			return nil
		}
		return dispatchtest.Succeed(r)
	})
	ctx, cancel := context.WithCancel(c.Ctx)
	var writers sync.WaitGroup
	defer func() { cancel(); writers.Wait() }()
	value := make([]byte, valueBytes)
	for i := range 3 * updateWindowBytes / valueBytes {
		writers.Go(func() {
			_, _ = c.Do(ctx, Request{Op: api.Op_OP_PUT, Volume: placement.VolumeID(i % stuckVolumes), ID: "stuck", Value: value}) // until the test ends
		})
	}
	c.Head.Await(t, updateWindowBytes/valueBytes)

	put := dispatchtest.Start(func() error {
		_, err := c.Do(ctx, Request{Op: api.Op_OP_PUT, Volume: stuckVolumes, ID: "whole", Value: value})
		return err
	})
	// Too little time passes for any try to be given up.
	for range 4 * time.Second / tickLength {
		c.Clock <- time.Time{}
		_, err := c.Do(ctx, Request{Op: api.Op_OP_STAT, Member: c.View().Chains[0].Head(), ID: "sign of life"})
		wantError(t, err)
	}
	wantError(t, put())
	if sent := slices.DeleteFunc(c.Head.Requests(), func(r *api.Request) bool { return string(r.Id) != "stuck" }); len(sent)*valueBytes >= 3*updateWindowBytes {
		t.Errorf("all %d updates to the stuck volumes were sent", len(sent))
	}
}

func TestAMasterThatStaysBehindTheServersIsLeft(t *testing.T) {
	var m masters
	left := 0
	m.init([]string{"a:1"})
	m.watching("a:1", func(error) { left++ })
	pass := func(held, newest placement.Version) {
		for range 2 * masterSilenceLimit / tickLength {
			m.heard(nil)
			m.tick(held, newest)
		}
	}
	if pass(5, 5); left > 0 {
		t.Fatal("a master that is up to date was left")
	}
	if pass(5, 6); left == 0 {
		t.Error("the client stays with a master that has an old map")
	}
}
