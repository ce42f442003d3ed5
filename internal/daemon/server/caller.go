package server

import (
	"context"
	"math"
	"sync/atomic"

	"github.com/catenastore/catena/chain"
	"github.com/catenastore/catena/internal/base/wait"
)

const (
	// replyBytes of unsent replies stop the intake of a client's requests. Queries
	// that were already waiting may add as much again, and are then told to retry.
	replyBytes = 16 << 20
	// throttledReplyBytes takes the place of replyBytes while all clients together have too many.
	throttledReplyBytes = 256 << 10
	// openRequests is how many of a client's requests may await their replies.
	openRequests = 1 << 16
	// smallReplyBytes is the size of a reply without a value or headers.
	smallReplyBytes = 192
)

// caller is where the node's replies to one stream go.
type caller struct {
	stream  uint64          // its number in the callerTable
	call    context.Context // of the client's gRPC call; nil if the server is querying itself
	replies *outbox[chain.Reply]
	open    atomic.Int64 // requests whose replies the sender has not yet taken
	pinged  atomic.Bool  // the sender owes a batch, even an empty one
	reads   []chain.Read // left by a turn, for the goroutine that receives the requests to run

	knowsLayouts atomic.Bool // as the client's last batch said

	// inTurn keeps the sender asleep, so that the replies from memory and
	// from the disk go as one batch. The core's mutex guards it.
	inTurn bool

	// These are for the overloadGuard. gRPC keeps a batch until the
	// client reads it, and takes the next only once that one has left.
	unread    atomic.Int64  // bytes of the last batch that gRPC took, and of the one that it is being given
	batches   atomic.Uint64 // how many gRPC has taken
	throttled atomic.Bool   // throttledReplyBytes applies
}

// congested reports whether the client must take some replies before more of its requests are taken.
func (c *caller) congested() bool {
	queued := c.replies.queued()
	return queued > replyBytes || queued > throttledReplyBytes && c.throttled.Load() || c.open.Load() >= openRequests
}

// ping has a batch sent, even an empty one.
func (c *caller) ping() {
	c.pinged.Store(true)
	c.replies.filled.Raise()
}

// answer queues a reply, and returns the size of what it has queued. If the reply
// carries data and the queue is far over its limit, the client gets StatusBusy instead.
func (c *caller) answer(r *chain.Reply) (bytes int) {
	size := len(r.Object.Value) + r.Object.Traits.Bytes() + len(r.Unlisted)
	for _, h := range r.Headers {
		size += len(h.ID) + 64
	}
	if size > 0 {
		if c.queue(r, smallReplyBytes+size, 2*replyBytes) {
			return smallReplyBytes + size
		}
		r = &chain.Reply{Caller: r.Caller, Result: chain.Result{Status: chain.StatusBusy}}
	}
	c.queue(r, smallReplyBytes, math.MaxInt) // openRequests bounds these
	return smallReplyBytes
}

func (c *caller) queue(r *chain.Reply, size, limit int) bool {
	if c.inTurn {
		return c.replies.add(r, size, limit)
	}
	return c.replies.put(r, size, limit)
}

// callerTable finds the caller that a reply is for. The core's mutex guards it.
type callerTable struct {
	byStream   map[uint64]*caller
	lastStream uint64

	// grown wakes the overloadGuard when the callers may have passed one of their budgets.
	// It alone may be used without the mutex.
	grown        wait.Signal
	streamBudget int
	repliedBytes int // queued since grown was last raised for replies
}

func newCallerTable(streamBudget int) callerTable {
	return callerTable{byStream: map[uint64]*caller{}, grown: wait.NewSignal(), streamBudget: streamBudget}
}

// add returns a new caller, with a stream number that no other has.
func (t *callerTable) add() *caller {
	if len(t.byStream) >= t.streamBudget {
		t.grown.Raise()
	}
	for {
		if t.lastStream = (t.lastStream + 1) % maxStreams; t.byStream[t.lastStream] == nil {
			c := &caller{stream: t.lastStream, replies: newOutbox[chain.Reply]()}
			t.byStream[c.stream] = c
			return c
		}
	}
}

func (t *callerTable) remove(c *caller) { delete(t.byStream, c.stream) }

// deliver queues a reply for its caller, or drops it if that stream has ended.
func (t *callerTable) deliver(r *chain.Reply) {
	c := t.byStream[requestInfo(r.Caller.Stream).stream()]
	if c == nil {
		return
	}
	if t.repliedBytes += c.answer(r); t.repliedBytes > leastReplyBudget/4 {
		t.repliedBytes = 0
		t.grown.Raise()
	}
}

// clients returns the callers that have a client at the other end.
func (t *callerTable) clients() (clients []*caller) {
	for _, c := range t.byStream {
		if c.call != nil {
			clients = append(clients, c)
		}
	}
	return clients
}
