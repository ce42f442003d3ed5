package server

import (
	"context"
	"slices"
	"time"

	"github.com/catenastore/catena/api"
	"github.com/catenastore/catena/placement"
)

// hostTimeout is how long the gateway waits for this server before it asks any member of the chain.
const hostTimeout = time.Second

// answerGateway is the dispatch.Host of this server's gateway. The query goes through the node like any client's.
func (e *exchanges) answerGateway(ctx context.Context, v placement.VolumeID, query *api.Request) *api.Reply {
	if !e.core.isRegistered() {
		return nil
	}
	q := toRequest(&api.RequestBatch{Layouts: true}, query, time.Now())
	c := e.submitIfMember(v, &q)
	if c == nil {
		return nil
	}
	defer e.core.locked(func() { e.core.callers.remove(c) })
	ctx, cancel := context.WithTimeout(ctx, hostTimeout)
	defer cancel()
	if !c.replies.filled.Wait(ctx) {
		return nil
	}
	replies := c.replies.take(nil)
	e.meter.answered(replies, e.meter.now())
	var batch replyBatch
	batch.fill(replies, 0, 0)
	return batch.Replies[0]
}

// submitIfMember returns the new caller that will get the reply, or nil if it has submitted nothing.
func (e *exchanges) submitIfMember(v placement.VolumeID, q *request) (c *caller) {
	core := e.core
	core.locked(func() {
		// The gateway outlives the core.
		if core.stopped || q.malformed != nil || int(v) >= core.volumes || !slices.Contains(core.node.Map().Chains[v].Members, core.id) {
			return
		}
		c = core.callers.add()
		q.Caller.Stream = uint64(newRequestInfo(c.stream, q.Op, e.meter.now()))
		core.requests.Add(1)
		core.counts.lookups++
		now := core.now()
		core.node.Submit(&q.Request, now)
		core.flush(now)
	})
	return c
}
