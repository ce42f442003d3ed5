package server

import (
	"context"
	"errors"
	"io"
	"slices"
	"sync/atomic"
	"time"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/catenastore/catena/api"
	"github.com/catenastore/catena/chain"
	"github.com/catenastore/catena/internal/daemon/serve"
)

const (
	// turnLength keeps one batch from holding the mutex, and so the heartbeats, for long.
	turnLength = 2 * time.Millisecond
	// turnBytes of values end a turn too, so that a client that takes no replies is noticed before much more is read.
	turnBytes = 1 << 20
	// translatedRequests bounds the memory that a stream keeps for them.
	translatedRequests = 1024
)

type storeService struct {
	api.UnimplementedStoreServer
	*core
}

var errUnregistered = status.Error(codes.Unavailable, "this server has not yet reached a master")

// Exchange sends from this goroutine, because a stream must not be used once its handler has returned.
func (s *storeService) Exchange(stream api.Store_ExchangeServer) error {
	if !s.isRegistered() {
		return errUnregistered
	}
	var c *caller
	s.step(func(time.Duration) {
		c = s.addCaller()
		c.call = stream.Context()
	})
	defer s.step(func(time.Duration) { delete(s.callers, c.stream) })

	ctx, end := context.WithCancelCause(stream.Context())
	defer end(nil)
	var closed atomic.Bool // the client sends no more, but still awaits its replies
	s.readers.Go(func() {
		if err := s.receiveRequests(ctx, stream, c); !errors.Is(err, io.EOF) {
			end(err)
		}
		closed.Store(true)
		c.replies.filled.Raise()
	})

	var replies []chain.Reply
	var batch replyBatch
	for c.replies.filled.Wait(ctx) {
		replies = c.replies.take(replies)
		if pinged := c.pinged.Swap(false); pinged || len(replies) > 0 {
			c.open.Add(-int64(len(replies)))
			c.replies.drained.Raise()
			s.meter.answered(replies, s.meter.now())
			batch.fill(replies, s.mapVersion.Load(), s.era.Load())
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

// receiveRequests passes a stream's requests to the node. The end of the handler ends it.
func (s *core) receiveRequests(ctx context.Context, stream api.Store_ExchangeServer, c *caller) error {
	cluster := s.store.Identity().Cluster
	var requests []chain.Request
	for batch := new(api.RequestBatch); ; serve.EmptyBatch(batch) {
		if err := stream.RecvMsg(batch); err != nil {
			return err
		}
		if err := checkCluster(batch.Cluster, cluster); err != nil {
			return err
		}
		if !s.reach.proven.Load() {
			s.reach.proven.Store(true)
		}
		if len(batch.Requests) == 0 {
			c.ping()
			continue
		}
		arrived := s.meter.received(len(batch.Requests))
		for chunk := range slices.Chunk(batch.Requests, translatedRequests) {
			wall := time.Now()
			for _, r := range chunk {
				q := toRequest(batch, r, wall)
				q.Caller.Stream = uint64(newTicket(c.stream, q.Op, arrived))
				requests = append(requests, q)
			}
			if err := s.submit(ctx, c, requests); err != nil {
				return err
			}
			clear(requests)
			requests = requests[:0]
		}
	}
}

// checkCluster refuses a client that names another cluster.
func checkCluster(theirs, ours string) error {
	if theirs != "" && theirs != ours {
		return status.Errorf(codes.FailedPrecondition, "this server belongs to cluster %q", ours)
	}
	return nil
}

// submit passes requests on in turns. Between turns it reads from disk what
// the last one needs, and waits for the client to take its replies.
func (s *core) submit(ctx context.Context, c *caller, requests []chain.Request) error {
	for len(requests) > 0 && ctx.Err() == nil {
		if c.congested() {
			c.replies.drained.Wait(ctx)
			continue
		}
		if requests = s.takeTurn(c, requests); len(c.reads) > 0 {
			s.read(c.reads)
			clear(c.reads)
			c.reads = c.reads[:0]
		}
		c.replies.wake()
	}
	return ctx.Err()
}

// takeTurn returns the requests that it did not get to, and leaves its reads in c.reads.
func (s *core) takeTurn(c *caller, requests []chain.Request) (rest []chain.Request) {
	const requestsPerLook = 16 // at the clock
	s.mu.Lock()
	defer s.mu.Unlock()
	c.inTurn = true
	defer func() { c.inTurn = false }()
	now, began, reading, taken := s.now(), time.Now(), 0, 0
	for ; taken < len(requests) && reading < turnBytes; taken++ {
		if taken > 0 && (c.congested() || taken%requestsPerLook == 0 && time.Since(began) > turnLength) {
			break
		}
		q := &requests[taken]
		if key, _ := q.Reads(); key != "" {
			s.steps.lookups++
		}
		c.open.Add(1)
		s.node.Submit(q, now)
		if q.Op == chain.OpGet || q.Op == chain.OpGetPart { // so that the size of the reply is known
			var bytes int
			c.reads, bytes = s.flushKeepingReads(now, c.reads)
			reading += bytes
		} else if len(q.Value) > turnBytes/requestsPerLook {
			reading += len(q.Value) // its checksum takes time
		}
	}
	s.requests.Add(uint64(taken))
	c.reads, _ = s.flushKeepingReads(now, c.reads)
	return requests[taken:]
}
