package server

import (
	"context"
	"sync"
	"time"

	"golang.org/x/sync/semaphore"

	"github.com/catenastore/catena/chain"
	"github.com/catenastore/catena/internal/daemon/server/remote"
)

const (
	// Beyond concurrentRelays a client is told to try again. Those that are taken wait for their share of relayBytes.
	concurrentRelays = 256
	relayBytes       = 32 << 20
	// relayTimeout is less than the time for which a client waits for an answer.
	relayTimeout = 4 * time.Second
)

// relay serves the two requests for which a server must first fetch bytes from other
// volumes: a part of a copy, and a part for a client that does not know the object's layout.
type relay struct {
	core    *core
	reader  *remote.Reader
	slots   chan struct{}
	memory  *semaphore.Weighted
	running sync.WaitGroup
}

func newRelay(c *core, reader *remote.Reader) *relay {
	return &relay{core: c, reader: reader, slots: make(chan struct{}, concurrentRelays), memory: semaphore.NewWeighted(relayBytes)}
}

func (q *request) needsRelay() bool {
	return q.malformed == nil && (q.source != nil || q.Op == chain.OpGetPart && q.Parts.Layout == chain.LayoutLocal && remote.IsShown(q.Parts.Upload))
}

// start takes a request from c, and sees to it that c gets a reply. It does not wait.
func (r *relay) start(ctx context.Context, c *caller, q request) {
	c.open.Add(1)
	select {
	case r.slots <- struct{}{}:
	default:
		r.refuse(q.Caller, chain.StatusBusy)
		return
	}
	r.running.Go(func() {
		defer func() { <-r.slots }()
		ctx, cancel := context.WithTimeout(ctx, relayTimeout)
		defer cancel()
		if err := r.serve(ctx, &q); err != nil {
			r.refuse(q.Caller, remote.StatusOf(err))
		}
	})
}

func (r *relay) serve(ctx context.Context, q *request) (err error) {
	var part remote.Range
	if q.source != nil {
		part, err = r.reader.CopyRange(ctx, q.source)
	} else {
		part, err = r.reader.ShownRange(ctx, &q.Request)
	}
	if err != nil {
		return err
	}
	if err := r.memory.Acquire(ctx, part.Length); err != nil {
		return err
	}
	defer r.memory.Release(part.Length)
	value, err := part.Read(ctx)
	if err != nil {
		return err
	}
	if q.source != nil {
		q.Value = value
		r.core.step(func(now time.Duration) { r.core.node.Submit(&q.Request, now) })
		return nil
	}
	header := chain.Header{Size: len(value), Checksum: chain.Checksum(value)}
	r.reply(&chain.Reply{Caller: q.Caller, Result: chain.Result{Status: chain.StatusOK}, Object: chain.Object{Header: header, Value: value}})
	return nil
}

func (r *relay) refuse(c chain.Caller, status chain.Status) {
	r.reply(&chain.Reply{Caller: c, Result: chain.Result{Status: status}})
}

func (r *relay) reply(reply *chain.Reply) { r.core.locked(func() { r.core.callers.deliver(reply) }) }

// showAsLocal edits the replies for a client that knows only that layout.
func (r *relay) showAsLocal(replies []chain.Reply) {
	for i := range replies {
		if reply := &replies[i]; reply.Object.Traits != nil {
			r.reader.ShowAsLocal(reply, requestInfo(reply.Caller.Stream).op() == chain.OpGet)
		}
	}
}
