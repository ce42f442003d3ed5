package client

import (
	"context"
	"math/rand/v2"
	"sync"
	"time"

	"github.com/cespare/xxhash/v2"

	"github.com/catenastore/catena/api"
	"github.com/catenastore/catena/internal/retry"
	"github.com/catenastore/catena/placement"
)

// request is an api.Request that borrows its caller's strings and value.
type request struct {
	op        api.Op
	volume    placement.VolumeID
	member    placement.ServerID // if set, no other server may answer
	id        string
	value     []byte
	delta     int64
	condition api.Condition
	version   uint64
	after     string
	limit     int
	extras    *extras
}

// extras are the fields that most requests lack. They are never edited once a call has begun.
type extras struct {
	attributes *api.Attributes
	ttl        time.Duration
	modified   int64
	parts      *api.Parts
	name       []byte
}

func (r *request) named() bool { return r.extras != nil && r.extras.name != nil }

func (r *request) isUpdate() bool { return r.op >= api.Op_OP_PUT }

// call is a request on its way. It belongs to the caller's goroutine, except
// during a try, when it belongs to the link and is guarded by the link's mutex.
type call struct {
	request
	rules retry.Call

	try   try
	ended chan struct{} // takes one token when the link hands the call back
}

// try is one sending of a call.
type try struct {
	tag   uint64
	sent  bool
	age   time.Duration // since it was sent
	reply *api.Reply
	cause retry.Cause // why there is no reply
}

var calls = sync.Pool{New: func() any { return &call{ended: make(chan struct{}, 1)} }}

// do tries r until it has an outcome. Any status but OK is an error.
func (c *Client) do(ctx context.Context, r request) (*api.Reply, error) {
	if err := c.interrupted(ctx); err != nil {
		return nil, err
	}
	if c.timeout > 0 {
		var cancel context.CancelFunc
		ctx, cancel = context.WithTimeout(ctx, c.timeout)
		defer cancel()
	}
	k := calls.Get().(*call)
	defer func() {
		*k = call{ended: k.ended}
		calls.Put(k)
	}()
	k.request = r
	switch {
	case r.named():
		k.rules = retry.Update(r.volume, 1, c.session.era())
	case r.isUpdate():
		number := c.session.open(r.volume)
		defer c.session.close(r.volume, number)
		k.rules = retry.Update(r.volume, number, c.session.era())
	case r.member != 0:
		k.rules = retry.Probe(r.volume, r.member)
	default:
		k.rules = retry.Query(r.volume, rand.Uint32())
	}
	reply, err := c.follow(ctx, k)
	if err != nil && k.rules.InDoubt() {
		err = &doubtError{err}
	}
	return reply, err
}

// follow takes the steps that the retry rules give.
func (c *Client) follow(ctx context.Context, k *call) (*api.Reply, error) {
	for {
		v := c.view.Load()
		step := k.rules.Route(v.Map, v.suspect)
		if step.Action == retry.Send {
			v.link(step.Server).exchange(ctx, v, k)
			step = k.judge(c.session.era())
		}
		switch step.Action {
		case retry.Finish:
			reply := k.try.reply
			if reply.Status != api.Status_STATUS_OK {
				return nil, refusal(reply.Status, reply.Version)
			}
			return reply, nil
		case retry.Fail:
			return nil, refusal(step.Status, 0)
		}
		c.pause(ctx, v, k, step.Pause)
		if err := c.interrupted(ctx); err != nil {
			return nil, unavailable(err, c.view.Load().diagnose(k.volume))
		}
	}
}

// judge tells the rules how the latest try ended.
func (k *call) judge(era placement.Era) retry.Step {
	reply := k.try.reply
	if reply == nil {
		return k.rules.Unanswered(k.try.cause, k.try.sent)
	}
	hasValue := k.op == api.Op_OP_GET_PART || k.op == api.Op_OP_GET && reply.Upload == 0
	if hasValue && reply.Status == api.Status_STATUS_OK && xxhash.Sum64(reply.Value) != reply.Checksum {
		return k.rules.Answered(api.Status_STATUS_DAMAGED, era)
	}
	return k.rules.Answered(reply.Status, era)
}

// pause waits for d, or until a map later than routed has news for the call.
func (c *Client) pause(ctx context.Context, routed *view, k *call, d time.Duration) {
	if d == 0 {
		return
	}
	over := time.After(d)
	for v := routed; !k.rules.Wakes(routed.Map, v.Map); v = c.view.Load() {
		select {
		case <-v.replaced:
			continue
		case <-over:
		case <-ctx.Done():
		case <-c.life.Done():
		}
		return
	}
}
