package server

import (
	"context"
	"math"
	"sync/atomic"

	"github.com/catenastore/catena/chain"
)

const (
	// replyBytes of unsent replies stop the intake of a client's requests. Queries
	// that were already waiting may add as much again, and are then told to retry.
	replyBytes = 16 << 20
	// rationBytes takes the place of replyBytes while all clients together have too many.
	rationBytes = 256 << 10
	// openRequests is how many of a client's requests may await their replies.
	openRequests = 1 << 16
	// smallReplyBytes is the size of a reply without a value or headers.
	smallReplyBytes = 192
)

// caller is where the node's replies to one stream go.
type caller struct {
	stream  uint64
	call    context.Context // nil unless a client is at the other end; set in the step that adds the caller
	replies *outbox[chain.Reply]
	pinged  atomic.Bool
	open    atomic.Int64
	reads   []chain.Read // for the goroutine that receives its requests to run
	// inTurn keeps the sender asleep, so that the replies from memory and from the disk go as one batch. The mutex guards it.
	inTurn bool

	// gRPC keeps a batch until the client reads it, and takes the next only once that has left.
	unread   atomic.Int64  // bytes of the last batch that it took, and of the one that it is being given
	batches  atomic.Uint64 // that it has taken
	rationed atomic.Bool
}

// addCaller gives a new caller a number that no other has. It needs the mutex.
func (s *core) addCaller() *caller {
	if len(s.callers) >= s.streamBudget() {
		s.reliefDue.Raise()
	}
	for {
		if s.streams = (s.streams + 1) % maxStreams; s.callers[s.streams] == nil {
			c := &caller{stream: s.streams, replies: newOutbox[chain.Reply]()}
			s.callers[c.stream] = c
			return c
		}
	}
}

func (c *caller) congested() bool {
	queued := c.replies.queued()
	return queued > replyBytes || queued > rationBytes && c.rationed.Load() || c.open.Load() >= openRequests
}

// ping has a batch sent, even an empty one.
func (c *caller) ping() {
	c.pinged.Store(true)
	c.replies.filled.Raise()
}

// answer returns the size of what it has queued.
func (c *caller) answer(r *chain.Reply) (bytes int) {
	if !c.inTurn {
		defer c.replies.wake()
	}
	size := len(r.Object.Value) + r.Object.Traits.Bytes() + len(r.Unlisted)
	for _, h := range r.Headers {
		size += len(h.ID) + 64
	}
	if size > 0 {
		if c.replies.add(r, smallReplyBytes+size, 2*replyBytes) {
			return smallReplyBytes + size
		}
		r = &chain.Reply{Caller: r.Caller, Result: chain.Result{Status: chain.StatusBusy}}
	}
	c.replies.add(r, smallReplyBytes, math.MaxInt) // openRequests bounds these
	return smallReplyBytes
}
