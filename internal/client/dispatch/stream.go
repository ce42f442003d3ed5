package dispatch

import (
	"context"
	"errors"
	"io"
	"runtime"
	"sync"
	"time"

	"google.golang.org/grpc"

	"github.com/catenastore/catena/api"
	"github.com/catenastore/catena/internal/base/wait"
	"github.com/catenastore/catena/internal/client/retry"
)

// redialPause keeps many callers from dialling a dead server in a tight loop.
const redialPause = 25 * time.Millisecond

// maxYields bounds how long a batch waits while it keeps growing.
const maxYields = 4

type exchangeStream = grpc.BidiStreamingClient[api.RequestBatch, api.ReplyBatch]

// run is the link's sender. It opens a stream whenever there is work and none is open.
func (l *link) run() {
	for {
		select {
		case <-l.work:
		case <-l.life.Done():
			return
		}
		ctx, reset := context.WithCancelCause(l.life)
		if l.begin(reset) {
			reset(l.stream(ctx, reset))
			l.fail(context.Cause(ctx))
			wait.Sleep(l.life, redialPause)
		}
		reset(nil)
	}
}

// begin reports whether a stream is needed, and if so lets tick reset it.
func (l *link) begin(reset context.CancelCauseFunc) bool {
	l.mu.Lock()
	defer l.mu.Unlock()
	if len(l.calls) == 0 {
		l.finishAll(retry.Abandoned) // forgets the callers who left
		return false
	}
	l.reset, l.silence = reset, 0
	return true
}

// fail ends the tries of a stream that is over.
func (l *link) fail(err error) {
	if l.life.Err() != nil {
		return // close ends them
	}
	l.conn.config.Logger.Debug("lost a server", "address", l.address, "error", err)
	cause := retry.Broken
	if errors.Is(err, errSilent) {
		cause = retry.TimedOut
	}
	l.mu.Lock()
	defer l.mu.Unlock()
	if denied := l.deny(err); !denied && (l.owed || len(l.calls) > 0) {
		l.failure = err
		l.suspicion.Store(suspectTicks)
	}
	l.reset = nil
	l.finishAll(cause)
}

// stream runs one stream to its end. Each has a connection of its own, since
// the last one's may be the reason that the server seemed silent.
func (l *link) stream(ctx context.Context, reset context.CancelCauseFunc) error {
	conn, err := l.conn.Connect(l.address)
	if err != nil {
		return err
	}
	defer conn.Close()
	stream, err := api.NewStoreClient(conn).Exchange(ctx)
	if err != nil {
		return err
	}
	var receiver sync.WaitGroup
	receiver.Go(func() { reset(l.receive(stream)) })
	// After io.EOF from Send, it is Recv that learns the reason.
	if err := l.send(ctx, stream); !errors.Is(err, io.EOF) {
		reset(err)
	}
	receiver.Wait()
	return context.Cause(ctx)
}

// send puts the queued tries into batches and sends them, until the stream ends. While one
// batch is being sent the next tries gather, so batches grow with the load.
func (l *link) send(ctx context.Context, stream exchangeStream) error {
	var b batch
	b.message.Client, b.message.Cluster, b.message.Layouts = l.conn.session.id[:], l.cluster, true
	for {
		// Send has encoded the message by the time it returns, so b can be reused.
		if l.gather(&b) {
			if err := stream.Send(&b.message); err != nil {
				return err
			}
			b.clear()
		}
		select {
		case <-l.work:
		case <-ctx.Done():
			return ctx.Err()
		}
		l.linger()
	}
}

// linger lets callers that are ready to run into the batch, since the first of
// them wakes the sender ahead of the rest. A lone call does not wait.
func (l *link) linger() {
	var seen uint64
	for range maxYields {
		l.mu.Lock()
		last, busy := l.lastTag, l.manyReplies || len(l.calls) > 1
		l.mu.Unlock()
		if !busy || last == seen {
			return
		}
		seen = last
		runtime.Gosched()
	}
}

func (l *link) receive(stream exchangeStream) error {
	var batch api.ReplyBatch
	for {
		if err := stream.RecvMsg(&batch); err != nil {
			return err
		}
		l.deliver(&batch)
		batch.Reset() // the values are the callers' now
	}
}
