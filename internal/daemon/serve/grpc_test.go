package serve

import (
	"bytes"
	"context"
	"net"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/credentials/insecure"
	"google.golang.org/grpc/keepalive"
	"google.golang.org/grpc/mem"
	"google.golang.org/grpc/metadata"
	"google.golang.org/grpc/status"
	"google.golang.org/grpc/test/bufconn"
	"google.golang.org/protobuf/types/known/wrapperspb"

	"github.com/catenastore/catena/api"
	"github.com/catenastore/catena/internal/transport/wire"
)

// echoStore answers each request with its own value.
type echoStore struct{ api.UnimplementedStoreServer }

func (echoStore) Exchange(stream api.Store_ExchangeServer) error {
	for {
		batch, err := stream.Recv()
		if err != nil {
			return err
		}
		if err := stream.Send(&api.ReplyBatch{Replies: []*api.Reply{{Value: batch.Requests[0].Value}}}); err != nil {
			return err
		}
	}
}

func serveEcho(t *testing.T) (address string) {
	t.Helper()
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	server := NewServer()
	api.RegisterStoreServer(server, echoStore{})
	go func() { _ = server.Serve(listener) }()
	t.Cleanup(server.Stop)
	return listener.Addr().String()
}

// opener returns a function that opens a stream on the result of a dial.
func opener(t *testing.T) func(*grpc.ClientConn, error) api.Store_ExchangeClient {
	return func(conn *grpc.ClientConn, err error) api.Store_ExchangeClient {
		t.Helper()
		if err != nil {
			t.Fatal(err)
		}
		t.Cleanup(func() { _ = conn.Close() })
		stream, err := api.NewStoreClient(conn).Exchange(t.Context())
		if err != nil {
			t.Fatal(err)
		}
		return stream
	}
}

func echo(stream api.Store_ExchangeClient, value []byte) ([]byte, error) {
	if err := stream.Send(&api.RequestBatch{Requests: []*api.Request{{Value: value}}}); err != nil {
		return nil, err
	}
	batch, err := stream.Recv()
	if err != nil {
		return nil, err
	}
	return batch.Replies[0].Value, nil
}

// The values are compared last, to catch one that still points into a pooled buffer.
func TestMessagesOfEverySizeArriveIntact(t *testing.T) {
	stream := opener(t)(wire.Dial(serveEcho(t)))
	var sent, received [][]byte
	for i, size := range []int{0, 1, 1000, 1100, 1100, 40 << 10, 40 << 10, maxBatchBytes - 16} {
		value := bytes.Repeat([]byte{byte(i)}, size)
		got, err := echo(stream, value)
		if err != nil {
			t.Fatalf("%d bytes: %v", size, err)
		}
		sent, received = append(sent, value), append(received, got)
	}
	for i := range sent {
		if !bytes.Equal(received[i], sent[i]) {
			t.Errorf("message %d, of %d bytes, changed", i, len(sent[i]))
		}
	}
}

func TestOversizeMessageIsRefused(t *testing.T) {
	stream := opener(t)(wire.Dial(serveEcho(t)))
	if _, err := echo(stream, make([]byte, wire.MaxMessageBytes)); status.Code(err) != codes.ResourceExhausted {
		t.Errorf("got %v, want ResourceExhausted", err)
	}
}

func TestOversizeMetadataIsRefused(t *testing.T) {
	conn, err := wire.Dial(serveEcho(t))
	if err != nil {
		t.Fatal(err)
	}
	defer conn.Close() //nolint:errcheck // it fails only when already closed
	for _, size := range []int{maxHeaderBytes / 2, maxHeaderBytes} {
		ctx := metadata.AppendToOutgoingContext(t.Context(), "padding", strings.Repeat("x", size))
		_, err := api.NewStoreClient(conn).Audit(ctx, &api.AuditRequest{})
		if handled := status.Code(err) == codes.Unimplemented; handled != (size < maxHeaderBytes) {
			t.Errorf("%d bytes got %v", size, err)
		}
	}
}

// A server hangs up on a client that pings too often, and a connection with no call goes idle.
func TestASilentStreamOutlastsKeepaliveAndIdleness(t *testing.T) {
	for _, pingAfter := range []time.Duration{wire.PingAfter, 10 * time.Second} {
		pings := grpc.WithKeepaliveParams(keepalive.ClientParameters{Time: pingAfter, PermitWithoutStream: true})
		synctest.Test(t, func(t *testing.T) {
			listener, server := bufconn.Listen(1<<16), NewServer()
			api.RegisterStoreServer(server, echoStore{})
			go func() { _ = server.Serve(listener) }()
			t.Cleanup(server.Stop)
			stream := opener(t)(wire.Dial("memory:1", pings, grpc.WithContextDialer(func(ctx context.Context, _ string) (net.Conn, error) {
				return listener.DialContext(ctx)
			})))
			time.Sleep(3 * time.Hour)
			if _, err := echo(stream, nil); err != nil {
				t.Errorf("with a ping every %v: %v", pingAfter, err)
			}
		})
	}
}

func TestStockClientIsUnderstood(t *testing.T) {
	stream := opener(t)(grpc.NewClient(serveEcho(t), grpc.WithTransportCredentials(insecure.NewCredentials())))
	if got, err := echo(stream, []byte("hello")); err != nil || string(got) != "hello" {
		t.Errorf("got %q, %v", got, err)
	}
}

func TestAddressReachesTheDialerAsWritten(t *testing.T) {
	server := serveEcho(t)
	for _, address := range []string{"localhost:1", "unix:1", "[::1]:1", "[::1%lo]:1"} {
		opener(t)(wire.Dial(address, grpc.WithContextDialer(func(ctx context.Context, got string) (net.Conn, error) {
			if got != address {
				t.Errorf("dialed %q, want %q", got, address)
			}
			return new(net.Dialer).DialContext(ctx, "tcp", server)
		})))
	}
}

func TestCodecFallsBackToPlainProtobuf(t *testing.T) {
	data, err := codec{}.Marshal(wrapperspb.String("hello"))
	if err != nil {
		t.Fatal(err)
	}
	var got wrapperspb.StringValue
	if err := (codec{}).Unmarshal(data, &got); err != nil || got.Value != "hello" {
		t.Errorf("got %q, %v", got.Value, err)
	}
}

func TestCodecRefusesTruncatedMessage(t *testing.T) {
	if err := (codec{}).Unmarshal(mem.BufferSlice{mem.SliceBuffer{0x0a, 0x05, 0x08}}, new(api.RequestBatch)); err == nil {
		t.Error("it was decoded")
	}
}
