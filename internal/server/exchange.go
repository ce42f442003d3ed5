package server

import (
	"context"
	"errors"
	"io"
	"math"
	"sync/atomic"
	"time"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/catenastore/catena/api"
	"github.com/catenastore/catena/chain"
)

const (
	// replyBytes of unsent replies stop the intake of a client's requests. Queries
	// that were already waiting may add as much again, and are then told to retry.
	replyBytes = 16 << 20
	// openRequests is how many of a client's requests may await their replies.
	openRequests = 1 << 16
	// turnLength keeps one batch from holding the mutex, and so the heartbeats, for long.
	turnLength = 2 * time.Millisecond
	// No more is read ahead of its requests, so that the cache still holds it when their turn comes.
	warmRequests, warmBytes = 64, 1 << 20
	// smallReplyBytes is the size of a reply without a value or headers.
	smallReplyBytes = 192
)

type storeService struct {
	api.UnimplementedStoreServer
	*core
}

// caller is one client's stream.
type caller struct {
	stream  uint64
	replies *outbox[chain.Reply]
	pinged  atomic.Bool
	open    atomic.Int64
	volumes int     // in the cluster
	arrived instant // of the batch being submitted
}

var errUnregistered = status.Error(codes.Unavailable, "this server has not yet reached a master")

func (s *core) isRegistered() bool {
	select {
	case <-s.registered:
		return true
	default:
		return false
	}
}

// Exchange sends from this goroutine, because a stream must not be used once its handler has returned.
func (s *storeService) Exchange(stream api.Store_ExchangeServer) error {
	if !s.isRegistered() {
		return errUnregistered
	}
	c := &caller{replies: newOutbox[chain.Reply]()}
	s.step(func(time.Duration) {
		c.stream, c.volumes = s.nextStream(), s.node.Map().Settings.Volumes
		s.callers[c.stream] = c
	})
	defer s.step(func(time.Duration) { delete(s.callers, c.stream) })

	ctx, end := context.WithCancelCause(stream.Context())
	defer end(nil)
	var closed atomic.Bool // the client sends no more, but still awaits its replies
	go func() {
		if err := s.receiveRequests(ctx, stream, c); !errors.Is(err, io.EOF) {
			end(err)
		}
		closed.Store(true)
		c.replies.filled.raise()
	}()

	var replies []chain.Reply
	for c.replies.filled.wait(ctx) {
		replies = c.replies.take(replies)
		if pinged := c.pinged.Swap(false); pinged || len(replies) > 0 {
			c.open.Add(-int64(len(replies)))
			c.replies.drained.raise()
			s.meter.answered(replies, s.meter.now())
			if err := stream.Send(s.replyBatch(replies)); err != nil {
				return err
			}
		}
		if ctx.Err() == nil && closed.Load() && c.open.Load() == 0 {
			return nil
		}
	}
	return context.Cause(ctx)
}

func (s *core) receiveRequests(ctx context.Context, stream api.Store_ExchangeServer, c *caller) error {
	cluster := s.store.Identity().Cluster
	for {
		batch, err := stream.Recv()
		switch {
		case err != nil:
			return err
		case batch.Cluster != "" && batch.Cluster != cluster:
			return status.Errorf(codes.FailedPrecondition, "this server belongs to cluster %q", cluster)
		case len(batch.Requests) == 0:
			c.pinged.Store(true)
			c.replies.filled.raise()
		default:
			c.arrived = s.meter.received(len(batch.Requests))
		}
		for rest, warmed := batch.Requests, 0; len(rest) > 0; {
			for c.congested() {
				if !c.replies.drained.wait(ctx) {
					return ctx.Err()
				}
			}
			var cold bool
			s.step(func(now time.Duration) { rest, cold = s.submit(c, batch, rest, warmed, now) })
			if warmed = 0; cold {
				warmed = s.warm(c, batch, rest)
			}
		}
	}
}

// submit passes on one turn of requests, and returns the rest. Beyond those
// already warmed, it stops at the first that would read the disk.
func (s *core) submit(c *caller, batch *api.RequestBatch, requests []*api.Request, warmed int, now time.Duration) (rest []*api.Request, cold bool) {
	if s.callers[c.stream] == nil { // the handler has returned, and the store may be closed
		return nil, false
	}
	began := time.Now()
	for i, r := range requests {
		if i > 0 && (c.congested() || time.Since(began) > turnLength) {
			return requests[i:], false
		}
		q := toRequest(batch, r, c.stream, began)
		key, _ := q.Reads()
		if i >= warmed && key != "" && s.store.Cold(q.VolumeOf(c.volumes), key) {
			return requests[i:], true
		}
		if key != "" {
			s.steps.lookups++
		}
		q.Caller.Stream = uint64(newTicket(c.stream, q.Op, c.arrived))
		c.open.Add(1)
		s.requests.Add(1)
		s.node.Submit(&q, now)
		if q.Op == chain.OpGet || q.Op == chain.OpGetPart || q.Op == chain.OpList {
			s.flush(now) // so that congested sees how large the reply is
		}
	}
	return nil, false
}

// warm reads the objects of the first few requests without the mutex, and returns how many it covered.
func (s *core) warm(c *caller, batch *api.RequestBatch, requests []*api.Request) (covered int) {
	for bytes := 0; covered < min(len(requests), warmRequests) && bytes < warmBytes; covered++ {
		q := toRequest(batch, requests[covered], 0, time.Time{})
		if key, value := q.Reads(); key != "" && s.store.Cold(q.VolumeOf(c.volumes), key) {
			s.meter.cacheMisses.Add(1)
			bytes += s.store.Warm(q.VolumeOf(c.volumes), key, value)
		}
	}
	return covered
}

func (c *caller) congested() bool {
	return c.replies.queued() > replyBytes || c.open.Load() >= openRequests
}

func (c *caller) answer(r *chain.Reply) {
	size := len(r.Object.Value) + r.Object.Traits.Bytes()
	for _, h := range r.Headers {
		size += len(h.ID) + 64
	}
	if size > 0 {
		if c.replies.put(r, smallReplyBytes+size, 2*replyBytes) {
			return
		}
		r = &chain.Reply{Caller: r.Caller, Result: chain.Result{Status: chain.StatusBusy}}
	}
	c.replies.put(r, smallReplyBytes, math.MaxInt) // openRequests bounds these
}
