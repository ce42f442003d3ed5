package server

import (
	"context"
	"errors"
	"io"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/catenastore/catena/api"
	"github.com/catenastore/catena/chain"
	"github.com/catenastore/catena/internal/daemon/serve"
)

// translatedRequests bounds the memory that a stream keeps for its requests.
const translatedRequests = 1024

// exchanges serves the streams on which clients send requests and get replies.
// Each stream has two goroutines: one receives requests, and one sends replies.
type exchanges struct {
	core      *core
	meter     *meter
	address   *addressCheck
	relay     *relay
	receivers sync.WaitGroup // a receiver ends only after its stream's handler has returned
}

// serve runs one client's stream until it breaks, or until the client has closed its side and has all its replies.
// It sends from this goroutine, because a stream must not be sent on once its handler has returned.
func (e *exchanges) serve(stream api.Store_ExchangeServer) error {
	var c *caller
	e.core.step(func(time.Duration) {
		c = e.core.callers.add()
		c.call = stream.Context()
	})
	defer e.core.step(func(time.Duration) { e.core.callers.remove(c) })

	ctx, end := context.WithCancelCause(stream.Context())
	defer end(nil)
	var closed atomic.Bool // the client sends no more, but still awaits its replies
	e.receivers.Go(func() {
		if err := e.receiveRequests(ctx, stream, c); !errors.Is(err, io.EOF) {
			end(err)
		}
		closed.Store(true)
		c.replies.filled.Raise()
	})
	return e.sendReplies(ctx, stream, c, &closed)
}

// receiveRequests translates each batch of requests and passes it to the node. It does
// not wait for the replies, which a later flush may queue in any order.
func (e *exchanges) receiveRequests(ctx context.Context, stream api.Store_ExchangeServer, c *caller) error {
	cluster := e.core.store.Identity().Cluster
	var requests []request
	for batch := new(api.RequestBatch); ; serve.EmptyBatch(batch) {
		if err := stream.RecvMsg(batch); err != nil {
			return err
		}
		if err := checkCluster(batch.Cluster, cluster); err != nil {
			return err
		}
		e.address.noteReached()
		if len(batch.Requests) == 0 { // the client asks whether we are alive
			c.ping()
			continue
		}
		c.knowsLayouts.Store(batch.Layouts)
		arrived := e.meter.received(len(batch.Requests))
		for some := range slices.Chunk(batch.Requests, translatedRequests) {
			wall := time.Now()
			for _, r := range some {
				q := toRequest(batch, r, wall)
				q.Caller.Stream = uint64(newRequestInfo(c.stream, q.countedAs(), arrived))
				if q.needsRelay() {
					e.relay.start(ctx, c, q)
				} else {
					requests = append(requests, q)
				}
			}
			if err := e.submit(ctx, c, requests); err != nil {
				return err
			}
			clear(requests)
			requests = requests[:0]
		}
	}
}

// submit gives requests to the node in turns, each under the mutex (see takeTurn). After a turn it
// runs the disk reads that the turn asked for, and only then wakes the sender, so that the
// turn's replies leave as one batch. It pauses while the client has too many replies to take.
func (e *exchanges) submit(ctx context.Context, c *caller, requests []request) error {
	for len(requests) > 0 && ctx.Err() == nil {
		if c.congested() {
			c.replies.drained.Wait(ctx)
			continue
		}
		if requests = e.core.takeTurn(c, requests); len(c.reads) > 0 {
			e.core.reads.run(c.reads)
			clear(c.reads)
			c.reads = c.reads[:0]
		}
		c.replies.wake()
	}
	return ctx.Err()
}

// sendReplies sends what the flushes queue for c, in batches. Each batch also
// names the server's map version and era, from which a client learns that it is behind.
func (e *exchanges) sendReplies(ctx context.Context, stream api.Store_ExchangeServer, c *caller, closed *atomic.Bool) error {
	var replies []chain.Reply
	var batch replyBatch
	for c.replies.filled.Wait(ctx) {
		replies = c.replies.take(replies)
		if pinged := c.pinged.Swap(false); pinged || len(replies) > 0 {
			c.open.Add(-int64(len(replies)))
			c.replies.drained.Raise()
			if !c.knowsLayouts.Load() {
				e.relay.showAsLocal(replies)
			}
			e.meter.answered(replies, e.meter.now())
			batch.fill(replies, e.core.mapVersion.Load(), e.core.era.Load())
			c.unread.Add(int64(c.replies.taken))
			if err := stream.Send(&batch.ReplyBatch); err != nil { // it has encoded the batch by the time it returns
				return err
			}
			c.unread.Store(int64(c.replies.taken))
			c.batches.Add(1)
			batch.empty()
		}
		if ctx.Err() == nil && closed.Load() && c.open.Load() == 0 {
			return nil
		}
	}
	return context.Cause(ctx)
}
