package dispatch

import (
	"context"
	"math/rand/v2"
	"sync"
	"time"

	"github.com/cespare/xxhash/v2"

	"github.com/catenastore/catena/api"
	"github.com/catenastore/catena/internal/client/retry"
	"github.com/catenastore/catena/placement"
)

// call is a request on its way. It belongs to the caller's goroutine, except
// during a try, when it belongs to the link and is guarded by the link's mutex.
type call struct {
	Request
	rules retry.Call

	try       try
	firstSent int64         // in ticks; zero until then
	ended     chan struct{} // takes one token when the link hands the call back
}

// try is one sending of a call.
type try struct {
	tag   uint64
	sent  bool
	queue *queue        // whose window it counts against, once sent
	stuck bool          // it was refused for now, after the call had long been trying
	age   time.Duration // since it was sent
	reply *api.Reply
	cause retry.Cause // why there is no reply
}

var calls = sync.Pool{New: func() any { return &call{ended: make(chan struct{}, 1)} }}

// Do sends r to the right member of its volume's chain, and tries again until r has an
// outcome or ctx ends. Any status but OK is an error.
//
// An update gets one number for all its tries, by which the head knows a repeat, so it takes
// effect at most once. If it fails and yet may have taken effect, its error matches [ErrOutcomeUnknown].
func (c *Conn) Do(ctx context.Context, r Request) (*api.Reply, error) {
	if err := c.Interrupted(ctx); err != nil {
		return nil, err
	}
	if c.config.Timeout > 0 {
		var cancel context.CancelFunc
		ctx, cancel = context.WithTimeout(ctx, c.config.Timeout)
		defer cancel()
	}
	if reply := c.askHost(ctx, &r); reply != nil {
		return reply, nil
	}
	k := calls.Get().(*call)
	defer func() {
		*k = call{ended: k.ended}
		calls.Put(k)
	}()
	k.Request = r
	switch {
	case r.Named():
		k.rules = retry.Update(r.Volume, 1, c.session.era())
	case r.isUpdate():
		number := c.session.open(r.Volume)
		defer c.session.close(r.Volume, number)
		k.rules = retry.Update(r.Volume, number, c.session.era())
	case r.Member != 0:
		k.rules = retry.QueryOf(r.Volume, r.Member)
	case r.Op == api.Op_OP_LIST:
		k.rules = listRules(r.Volume)
	default:
		k.rules = retry.Query(r.Volume, rand.Uint32())
	}
	reply, err := c.tryUntilDone(ctx, k)
	if err != nil && k.rules.OutcomeUnknown() {
		err = &unknownOutcomeError{err}
	}
	return reply, err
}

// tryUntilDone is the retry loop. In each round, the call's rules pick a server from the latest
// map, the link to that server makes one try, and the rules say whether to finish, fail or wait.
func (c *Conn) tryUntilDone(ctx context.Context, k *call) (*api.Reply, error) {
	for {
		v := c.view.Load()
		step := k.rules.Route(v.Map, v.suspect)
		if step.Action == retry.Send {
			v.link(step.Server).exchange(ctx, v, k)
			if step = k.nextStep(c.session.era()); k.try.stuck {
				step.Pause += time.Duration(len(k.Value)) * time.Second / stuckBytesPerSecond
			}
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
		if err := c.Interrupted(ctx); err != nil {
			return nil, Unavailable(err, c.view.Load().Diagnose(k.Volume))
		}
	}
}

// nextStep tells the rules how the latest try ended. A value that fails its
// checksum counts as damage, so that the next try asks another member.
func (k *call) nextStep(era placement.Era) retry.Step {
	reply := k.try.reply
	if reply == nil {
		return k.rules.Unanswered(k.try.cause, k.try.sent)
	}
	hasValue := k.Op == api.Op_OP_GET_PART || k.Op == api.Op_OP_GET && reply.Upload == 0
	if hasValue && reply.Status == api.Status_STATUS_OK && xxhash.Sum64(reply.Value) != reply.Checksum {
		return k.rules.Answered(api.Status_STATUS_DAMAGED, era)
	}
	return k.rules.Answered(reply.Status, era)
}

// pause waits for d. It returns sooner if a map newer than routed changes the call's chain, or restarts its server.
func (c *Conn) pause(ctx context.Context, routed *View, k *call, d time.Duration) {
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
