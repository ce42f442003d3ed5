package server

import (
	"context"
	"net"
	"sync/atomic"
	"testing"

	"google.golang.org/grpc"
	"google.golang.org/grpc/connectivity"

	"github.com/catenastore/catena/api"
	"github.com/catenastore/catena/internal/transport/wire"
)

// awaitHangUp opens streams on a new connection, sends a batch on each and reads nothing.
func (p *pair) awaitHangUp(t *testing.T, streams int, batch *api.RequestBatch) {
	t.Helper()
	// gRPC would hide a hang-up that comes between two streams, by opening the rest on another connection.
	var dialed atomic.Bool
	dialOnce := func(ctx context.Context, address string) (net.Conn, error) {
		if dialed.Swap(true) {
			return nil, net.ErrClosed
		}
		return new(net.Dialer).DialContext(ctx, "tcp", address)
	}
	conn, err := wire.Dial(p.client.Locate("x").Chain[0], grpc.WithStaticStreamWindowSize(64<<10), grpc.WithContextDialer(dialOnce))
	must(t, err)
	defer conn.Close() //nolint:errcheck // it fails only when already closed
	for range streams {
		stream, err := api.NewStoreClient(conn).Exchange(p.ctx)
		if err != nil || stream.Send(batch) != nil {
			return
		}
	}
	if !conn.WaitForStateChange(p.ctx, connectivity.Ready) {
		t.Fatal("the server keeps the connection")
	}
}

func gets(count int) *api.RequestBatch {
	batch := new(api.RequestBatch)
	for tag := range uint64(count) {
		batch.Requests = append(batch.Requests, &api.Request{Op: api.Op_OP_GET, Id: []byte("x"), Tag: tag})
	}
	return batch
}

func TestUnreadRepliesHaveOneBudget(t *testing.T) {
	p := startPair(t)
	_, err := p.client.Put(p.ctx, "x", make([]byte, 2<<20))
	must(t, err)
	bystander, err := api.NewStoreClient(p.head).Exchange(p.ctx)
	must(t, err)
	read := func() {
		t.Helper()
		must(t, bystander.Send(gets(1)))
		for replies := new(api.ReplyBatch); len(replies.Replies) == 0; {
			replies, err = bystander.Recv()
			must(t, err)
		}
	}
	read()
	p.awaitHangUp(t, 8, gets(32)) // these wait in the server's queues
	read()
	p.awaitHangUp(t, 64, gets(1)) // and these in gRPC's
	read()
}

func TestOneConnectionCannotOpenStreamsWithoutEnd(t *testing.T) {
	p := startPair(t)
	p.awaitHangUp(t, 3000, gets(0))
	_, _, err := p.client.Get(p.ctx, "x")
	must(t, err)
}
