package dispatch

import (
	"context"
	"fmt"
	"testing"

	"github.com/catenastore/catena/api"
	"github.com/catenastore/catena/internal/client/dispatch/dispatchtest"
	"github.com/catenastore/catena/internal/test/await"
	"github.com/catenastore/catena/placement"
)

const (
	ok      = api.Status_STATUS_OK
	moved   = api.Status_STATUS_MOVED
	busy    = api.Status_STATUS_BUSY
	expired = api.Status_STATUS_EXPIRED
	damaged = api.Status_STATUS_DAMAGED
)

func TestOutcomesOfAnUpdate(t *testing.T) {
	type statuses = []api.Status
	for _, tt := range []struct {
		answers statuses
		want    []error
	}{
		{statuses{busy, moved, damaged, ok}, nil},
		{statuses{moved, api.Status_STATUS_NOT_FOUND}, []error{ErrNotFound}},
		{statuses{moved, api.Status_STATUS_CONDITION_FAILED}, []error{ErrConditionFailed}},
		{statuses{api.Status_STATUS_NOT_NUMBER}, []error{ErrNotNumber}},
		{statuses{api.Status_STATUS_OVERFLOW}, []error{ErrOverflow}},
		{statuses{api.Status_STATUS_TOO_LARGE}, []error{ErrTooLarge}},
		{statuses{api.Status_STATUS_INVALID}, []error{ErrInvalid}},
		{statuses{busy, api.Status_STATUS_NO_SPACE}, []error{ErrNoSpace}},
		{statuses{moved, api.Status_STATUS_NO_SPACE}, []error{ErrNoSpace, ErrOutcomeUnknown}},
		{statuses{api.Status_STATUS_TOO_FEW_REPLICAS}, []error{ErrTooFewReplicas}},
		{statuses{moved, busy, api.Status_STATUS_TOO_FEW_REPLICAS}, []error{ErrTooFewReplicas, ErrOutcomeUnknown}},
		{statuses{moved, expired}, []error{ErrOutcomeUnknown}},
		{statuses{99}, []error{ErrOutcomeUnknown}},
	} {
		t.Run(fmt.Sprint(tt.answers), func(t *testing.T) {
			c := newCluster(t, 1)
			c.Head.Answer(dispatchtest.Script(tt.answers...))
			c.Head.Locked(func() { c.Head.Tamper = func(b *api.ReplyBatch) { b.Era = 9 } })
			wantError(t, c.put(c.Ctx), tt.want...)
			wantTries(t, len(tt.answers), c.Head.Requests()...)
		})
	}
}

// wantTries checks that the requests are n tries of the client's first update.
func wantTries(t *testing.T, n int, requests ...*api.Request) {
	t.Helper()
	if len(requests) != n {
		t.Errorf("%d tries, want %d", len(requests), n)
	}
	for _, r := range requests {
		if r.Number != 1 || r.Era != 5 {
			t.Errorf("a try has number %d and era %d", r.Number, r.Era)
		}
	}
}

func TestAnExpiredFirstTryTakesTheServersEra(t *testing.T) {
	c := newCluster(t, 1)
	c.Head.Answer(dispatchtest.Script(expired, ok))
	c.Head.Locked(func() { c.Head.Tamper = func(b *api.ReplyBatch) { b.Era = 9 } })
	wantError(t, c.put(c.Ctx))
	if tries := c.Head.Requests(); len(tries) != 2 || tries[0].Era != 5 || tries[1].Era != 9 {
		t.Errorf("the tries were %v", tries)
	}
}

func TestDoneWaitsForTheOldestUpdate(t *testing.T) {
	c := newCluster(t, 1)
	c.Head.Answer(dispatchtest.Script(dispatchtest.Held, ok))
	ctx, cancel := context.WithCancel(c.Ctx)
	oldest := dispatchtest.Start(func() error { return c.put(ctx) })
	c.Head.Await(t, 1)
	wantError(t, c.put(c.Ctx))
	cancel()
	wantError(t, oldest(), context.Canceled, ErrOutcomeUnknown)
	wantError(t, c.put(c.Ctx))
	if b := c.Head.Received(); b[1].Requests[0].Done != 1 || b[2].Requests[0].Done != 3 {
		t.Errorf("done was %d and then %d, want 1 and 3", b[1].Requests[0].Done, b[2].Requests[0].Done)
	}
}

func TestANewMapRedirectsCallsAtOnce(t *testing.T) {
	c := newCluster(t, 1)
	c.Head.Answer(dispatchtest.Hold)
	c.Tail.Answer(dispatchtest.Hold)
	put, get := dispatchtest.Start(func() error { return c.put(c.Ctx) }), dispatchtest.Start(func() error { return c.get(c.Ctx) })
	c.Head.Await(t, 1)
	c.Tail.Await(t, 1)
	c.Rechain(2)
	wantError(t, put())
	wantError(t, get())
	tries := c.Head.Requests()
	for _, r := range c.Middle.Requests() {
		if r.Op == api.Op_OP_PUT {
			tries = append(tries, r)
		}
	}
	wantTries(t, 2, tries...)
}

func TestCallsFollowAServerToItsNewAddress(t *testing.T) {
	c := newCluster(t, 1)
	c.Head.Answer(dispatchtest.Hold)
	put := dispatchtest.Start(func() error { return c.put(c.Ctx) })
	c.Head.Await(t, 1)
	reborn := dispatchtest.NewServer(t)
	c.Change(func(m *placement.Map) { m.Servers[0].Address = reborn.Address })
	wantError(t, put())
	wantTries(t, 1, reborn.Requests()...)
}

func TestAQuerySkipsDamagedCopies(t *testing.T) {
	c := newCluster(t, 1)
	c.Tail.Answer(dispatchtest.Script(damaged))
	c.Middle.Answer(func(*api.Request) *api.Reply {
		reply := dispatchtest.Found("value")
		reply.Value[0] ^= 1
		return reply
	})
	if reply, err := c.Do(c.Ctx, query); err != nil || string(reply.Value) != "value" {
		t.Errorf("got %v, %v", reply, err)
	}
	c.Head.Answer(dispatchtest.Script(damaged))
	wantError(t, c.get(c.Ctx), ErrDamaged)
}

func TestADeadlineSaysWhy(t *testing.T) {
	for want, edit := range map[string]func(*placement.Map){
		"the cluster is waiting for its servers": func(m *placement.Map) { m.Chains[0] = placement.Chain{} },
		"volume 0: no server is known to hold":   func(m *placement.Map) { m.Chains[0].Members = nil },
		"is re-forming":                          func(m *placement.Map) { m.Chains[0].Settling = true },
		"did not answer in time":                 func(*placement.Map) {},
		"volume 0: all of its servers (127.0.0.1:": func(m *placement.Map) {
			for i := range m.Servers {
				m.Servers[i].State = placement.Down
			}
		},
	} {
		t.Run(want, func(t *testing.T) {
			c := newCluster(t, 1)
			c.Head.Answer(dispatchtest.Hold)
			ctx := dispatchtest.NewDeadline()
			put := dispatchtest.Start(func() error { return c.put(ctx) })
			c.Head.Await(t, 1)
			c.Change(edit)
			ctx.Pass()
			wantError(t, put(), ErrUnavailable, context.DeadlineExceeded, ErrOutcomeUnknown)
			dispatchtest.WantText(t, put(), want)
		})
	}
}

func TestAnUpdateThatNeverLeftHadNoEffect(t *testing.T) {
	c := newCluster(t, 1)
	c.Head.Stop()
	ctx := dispatchtest.NewDeadline()
	put := dispatchtest.Start(func() error { return c.put(ctx) })
	await.True(t, "the connection is refused", func() bool { return c.view.Load().link(1).trouble() != nil })
	ctx.Pass()
	wantError(t, put(), ErrUnavailable, context.DeadlineExceeded)
	dispatchtest.WantText(t, put(), c.Head.Address, "connection refused")
}

func TestCloseEndsCalls(t *testing.T) {
	c := newCluster(t, 1)
	c.Head.Answer(dispatchtest.Hold)
	c.Tail.Answer(dispatchtest.Hold)
	put, get := dispatchtest.Start(func() error { return c.put(c.Ctx) }), dispatchtest.Start(func() error { return c.get(c.Ctx) })
	c.Head.Await(t, 1)
	c.Tail.Await(t, 1)
	c.Close()
	wantError(t, put(), ErrClosed, ErrOutcomeUnknown)
	wantError(t, get(), ErrClosed)
	wantError(t, c.put(c.Ctx), ErrClosed)
	_, _, err := c.FindMaster(c.Ctx)
	wantError(t, err, ErrClosed)
	c.Close()
}
