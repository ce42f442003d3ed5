package client

import (
	"context"
	"fmt"
	"testing"

	"github.com/catenastore/catena/api"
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
		{statuses{api.Status_STATUS_INVALID}, []error{errInvalid}},
		{statuses{busy, api.Status_STATUS_NO_SPACE}, []error{ErrNoSpace}},
		{statuses{moved, api.Status_STATUS_NO_SPACE}, []error{ErrNoSpace, ErrOutcomeUnknown}},
		{statuses{api.Status_STATUS_TOO_FEW_REPLICAS}, []error{ErrTooFewReplicas}},
		{statuses{moved, busy, api.Status_STATUS_TOO_FEW_REPLICAS}, []error{ErrTooFewReplicas, ErrOutcomeUnknown}},
		{statuses{moved, expired}, []error{ErrOutcomeUnknown}},
		{statuses{99}, []error{ErrOutcomeUnknown}},
	} {
		t.Run(fmt.Sprint(tt.answers), func(t *testing.T) {
			c := newCluster(t, 1)
			c.head.answer(script(tt.answers...))
			c.head.locked(func() { c.head.tamper = func(b *api.ReplyBatch) { b.Era = 9 } })
			wantError(t, c.put(c.ctx), tt.want...)
			wantTries(t, len(tt.answers), c.head.requests()...)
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
	c.head.answer(script(expired, ok))
	c.head.locked(func() { c.head.tamper = func(b *api.ReplyBatch) { b.Era = 9 } })
	wantError(t, c.put(c.ctx))
	if tries := c.head.requests(); len(tries) != 2 || tries[0].Era != 5 || tries[1].Era != 9 {
		t.Errorf("the tries were %v", tries)
	}
}

func TestDoneWaitsForTheOldestUpdate(t *testing.T) {
	c := newCluster(t, 1)
	c.head.answer(script(held, ok))
	ctx, cancel := context.WithCancel(c.ctx)
	oldest := start(func() error { return c.put(ctx) })
	c.head.await(t, 1)
	wantError(t, c.put(c.ctx))
	cancel()
	wantError(t, oldest(), context.Canceled, ErrOutcomeUnknown)
	wantError(t, c.put(c.ctx))
	if b := c.head.received(); b[1].Requests[0].Done != 1 || b[2].Requests[0].Done != 3 {
		t.Errorf("done was %d and then %d, want 1 and 3", b[1].Requests[0].Done, b[2].Requests[0].Done)
	}
}

func TestANewMapRedirectsCallsAtOnce(t *testing.T) {
	c := newCluster(t, 1)
	c.head.answer(hold)
	c.tail.answer(hold)
	put, get := start(func() error { return c.put(c.ctx) }), start(func() error { return c.get(c.ctx) })
	c.head.await(t, 1)
	c.tail.await(t, 1)
	c.rechain(2)
	wantError(t, put())
	wantError(t, get())
	tries := c.head.requests()
	for _, r := range c.middle.requests() {
		if r.Op == api.Op_OP_PUT {
			tries = append(tries, r)
		}
	}
	wantTries(t, 2, tries...)
}

func TestCallsFollowAServerToItsNewAddress(t *testing.T) {
	c := newCluster(t, 1)
	c.head.answer(hold)
	put := start(func() error { return c.put(c.ctx) })
	c.head.await(t, 1)
	reborn := newFakeServer(t)
	c.change(func(m *placement.Map) { m.Servers[0].Address = reborn.address })
	wantError(t, put())
	wantTries(t, 1, reborn.requests()...)
}

func TestAQuerySkipsDamagedCopies(t *testing.T) {
	c := newCluster(t, 1)
	c.tail.answer(script(damaged))
	c.middle.answer(func(*api.Request) *api.Reply {
		reply := found("value")
		reply.Value[0] ^= 1
		return reply
	})
	if value, _, err := c.Get(c.ctx, "id"); err != nil || string(value) != "value" {
		t.Errorf("got %q, %v", value, err)
	}
	c.head.answer(script(damaged))
	wantError(t, c.get(c.ctx), ErrDamaged)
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
			c.head.answer(hold)
			ctx := newDeadline()
			put := start(func() error { return c.put(ctx) })
			c.head.await(t, 1)
			c.change(edit)
			ctx.pass()
			wantError(t, put(), ErrUnavailable, context.DeadlineExceeded, ErrOutcomeUnknown)
			wantText(t, put(), `put "id"`, want)
		})
	}
}

func TestAnUpdateThatNeverLeftIsNotInDoubt(t *testing.T) {
	c := newCluster(t, 1)
	c.head.stop()
	ctx := newDeadline()
	put := start(func() error { return c.put(ctx) })
	eventually(t, "the connection is refused", func() bool { return c.view.Load().link(1).trouble() != nil })
	ctx.pass()
	wantError(t, put(), ErrUnavailable, context.DeadlineExceeded)
	wantText(t, put(), c.head.address, "connection refused")
}

func TestCloseEndsCalls(t *testing.T) {
	c := newCluster(t, 1)
	c.head.answer(hold)
	c.tail.answer(hold)
	put, get := start(func() error { return c.put(c.ctx) }), start(func() error { return c.get(c.ctx) })
	c.head.await(t, 1)
	c.tail.await(t, 1)
	wantError(t, c.Close())
	wantError(t, put(), ErrClosed, ErrOutcomeUnknown)
	wantError(t, get(), ErrClosed)
	wantError(t, c.put(c.ctx), ErrClosed)
	_, err := c.Status(c.ctx)
	wantError(t, err, ErrClosed)
	_, err = c.Verify(c.ctx, nil)
	wantError(t, err, ErrClosed)
	wantError(t, c.Close())
}
