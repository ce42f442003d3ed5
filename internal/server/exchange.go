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
		s.streams++
		c.stream = s.streams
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
		}
		for rest := batch.Requests; len(rest) > 0; {
			for c.congested() {
				if !c.replies.drained.wait(ctx) {
					return ctx.Err()
				}
			}
			s.step(func(now time.Duration) { rest = s.submit(c, batch, rest, now) })
		}
	}
}

// submit passes on one turn of requests, and returns the rest.
func (s *core) submit(c *caller, batch *api.RequestBatch, requests []*api.Request, now time.Duration) []*api.Request {
	if s.callers[c.stream] == nil { // the handler has returned, and the store may be closed
		return nil
	}
	began := time.Now()
	for i, r := range requests {
		if i > 0 && (c.congested() || time.Since(began) > turnLength) {
			return requests[i:]
		}
		c.open.Add(1)
		s.requests.Add(1)
		q := toRequest(batch, r, c.stream, began)
		s.node.Submit(&q, now)
		if q.Op == chain.OpGet || q.Op == chain.OpGetPart || q.Op == chain.OpList {
			s.flush(now) // so that congested sees how large the reply is
		}
	}
	return nil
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
