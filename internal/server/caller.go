package server

import (
	"math"
	"sync/atomic"

	"github.com/catenastore/catena/chain"
)

const (
	// replyBytes of unsent replies stop the intake of a client's requests. Queries
	// that were already waiting may add as much again, and are then told to retry.
	replyBytes = 16 << 20
	// openRequests is how many of a client's requests may await their replies.
	openRequests = 1 << 16
	// smallReplyBytes is the size of a reply without a value or headers.
	smallReplyBytes = 192
)

// caller is where the node's replies to one stream go.
type caller struct {
	stream  uint64
	replies *outbox[chain.Reply]
	pinged  atomic.Bool
	open    atomic.Int64
	reads   []chain.Read // for the goroutine that receives its requests to run
	// inTurn keeps the sender asleep, so that the replies from memory and from the disk go as one batch. The mutex guards it.
	inTurn bool
}

// addCaller gives a new caller a number that no other has. It needs the mutex.
func (s *core) addCaller() *caller {
	for {
		if s.streams = (s.streams + 1) % maxStreams; s.callers[s.streams] == nil {
			c := &caller{stream: s.streams, replies: newOutbox[chain.Reply]()}
			s.callers[c.stream] = c
			return c
		}
	}
}

func (c *caller) congested() bool {
	return c.replies.queued() > replyBytes || c.open.Load() >= openRequests
}

func (c *caller) answer(r *chain.Reply) {
	if !c.inTurn {
		defer c.replies.wake()
	}
	size := len(r.Object.Value) + r.Object.Traits.Bytes() + len(r.Unlisted)
	for _, h := range r.Headers {
		size += len(h.ID) + 64
	}
	if size > 0 {
		if c.replies.add(r, smallReplyBytes+size, 2*replyBytes) {
			return
		}
		r = &chain.Reply{Caller: r.Caller, Result: chain.Result{Status: chain.StatusBusy}}
	}
	c.replies.add(r, smallReplyBytes, math.MaxInt) // openRequests bounds these
}
