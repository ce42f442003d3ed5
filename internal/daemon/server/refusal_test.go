package server

import (
	"context"
	"errors"
	"log/slog"
	"net"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/proto"

	"github.com/catenastore/catena/api"
	"github.com/catenastore/catena/chain"
	"github.com/catenastore/catena/internal/daemon/serve"
	"github.com/catenastore/catena/internal/peerpb"
	"github.com/catenastore/catena/internal/test/await"
	"github.com/catenastore/catena/internal/transport/wire"
	"github.com/catenastore/catena/placement"
	"github.com/catenastore/catena/volume"
)

// logBook keeps what an operator would see.
type logBook struct {
	mu   sync.Mutex
	text strings.Builder
}

func (b *logBook) Write(line []byte) (int, error) {
	b.mu.Lock()
	defer b.mu.Unlock()
	return b.text.Write(line)
}

func (b *logBook) logger() *slog.Logger { return slog.New(slog.NewTextHandler(b, nil)) }

func (b *logBook) count(words string) int {
	b.mu.Lock()
	defer b.mu.Unlock()
	return strings.Count(b.text.String(), words)
}

// newBareServer is registered, with an empty map and no workers.
func newBareServer(t *testing.T, c Config, id placement.ServerID, fail context.CancelCauseFunc) *server {
	store, err := volume.Open(volume.Options{Dir: c.Dir, MemoryBytes: 24 << 20, ReserveBytes: c.ReserveBytes, Logger: slog.New(slog.DiscardHandler)})
	must(t, err)
	t.Cleanup(func() { must(t, store.Close()) })
	s := newServer(c, store, fail)
	s.core.id, s.core.node = id, chain.NewNode(chain.Config{Server: id, Store: store, Limits: chain.DefaultLimits()})
	close(s.core.registered)
	return s
}

// serveWith counts the streams that the services have ended.
func serveWith(t *testing.T, register func(*grpc.Server)) (address string, ended *atomic.Int32) {
	socket, err := net.Listen("tcp", "127.0.0.1:0")
	must(t, err)
	ended = new(atomic.Int32)
	rpc := serve.NewServer(
		grpc.StreamInterceptor(func(service any, stream grpc.ServerStream, _ *grpc.StreamServerInfo, handle grpc.StreamHandler) error {
			defer ended.Add(1)
			return handle(service, stream)
		}),
		grpc.UnknownServiceHandler(func(any, grpc.ServerStream) error { return status.Error(codes.Unimplemented, "unknown service") }),
	)
	register(rpc)
	go rpc.Serve(socket) //nolint:errcheck // it ends with Stop
	t.Cleanup(rpc.Stop)
	return socket.Addr().String(), ended
}

// fromLaterRelease gives a message a field that this release does not know.
func fromLaterRelease[M proto.Message](m M) M {
	m.ProtoReflect().SetUnknown([]byte{0xf8, 0x07, 2}) // field 127 is 2
	return m
}

func TestARefusedLinkShowsOnceInBothLogs(t *testing.T) {
	var refusing, refused logBook
	config := quiet(t)
	config.Logger = refusing.logger()
	receiver := newBareServer(t, config, 2, nil)
	address, ended := serveWith(t, func(rpc *grpc.Server) { peerpb.RegisterPeerServer(rpc, receiver.peers) })

	sender := links{logger: refused.logger(), connect: receiver.dial, open: map[placement.ServerID]*link{}}
	l := sender.dial(placement.Server{ID: 2, Address: address}, &peerpb.Greeting{Protocol: 99, From: 1, To: 2})
	await.True(t, "ten refusals", func() bool {
		l.bulk.put(&chain.Message{}, 1, laneBytes)
		l.control.put(&chain.Message{}, 1, laneBytes)
		return ended.Load() >= 10
	})
	sender.close()
	const want = "server s1 speaks protocol 99, and server s2 1: upgrade server s2"
	if refusing.count(want) != 1 || refused.count(want) != 1 {
		t.Errorf("want %q once in each log, and got\n%s\n%s", want, &refusing.text, &refused.text)
	}
}

func TestALaterReleaseThatOffersOurProtocolIsGreeted(t *testing.T) {
	receiver := newBareServer(t, quiet(t), 2, nil)
	address, _ := serveWith(t, func(rpc *grpc.Server) { peerpb.RegisterPeerServer(rpc, receiver.peers) })
	conn, err := wire.Dial(address)
	must(t, err)
	defer func() { must(t, conn.Close()) }()
	stream, err := peerpb.NewPeerClient(conn).Link(t.Context())
	must(t, err)
	must(t, stream.Send(&peerpb.Frame{Greeting: fromLaterRelease(&peerpb.Greeting{Protocol: peerpb.Protocol, From: 1, To: 2})}))
	_, err = stream.CloseAndRecv()
	must(t, err)
}

func TestARequestWithAnUnknownFieldIsMalformed(t *testing.T) {
	batch := fromLaterRelease(&api.RequestBatch{})
	if q := toRequest(batch, &api.Request{Op: api.Op_OP_PUT, Parts: &api.Parts{}, Attributes: &api.Attributes{}}, time.Now()); q.Op != chain.OpPut || q.malformed != nil {
		t.Errorf("a plain put became %v, %v", q.Op, q.malformed)
	}
	for _, r := range []*api.Request{
		fromLaterRelease(&api.Request{Op: api.Op_OP_PUT}),
		{Op: api.Op_OP_PUT, Parts: fromLaterRelease(&api.Parts{})},
		{Op: api.Op_OP_PUT, Attributes: fromLaterRelease(&api.Attributes{})},
	} {
		encoded, err := r.MarshalVT()
		must(t, err)
		decoded := new(api.Request)
		must(t, decoded.UnmarshalVT(encoded))
		if q := toRequest(batch, decoded, time.Now()); !errors.Is(q.malformed, errUnknownField) || q.countedAs() != otherOp {
			t.Errorf("%v gave %v, and counts as %v", r, q.malformed, q.countedAs())
		}
	}
}

// laterMaster is of a release that has given up our protocol.
type laterMaster struct {
	peerpb.UnimplementedControlServer
}

func (laterMaster) refuse(protocol uint32) error {
	return status.Errorf(codes.FailedPrecondition, "protocol %d is too old", protocol)
}

func (m laterMaster) Register(_ context.Context, r *peerpb.RegisterRequest) (*peerpb.RegisterReply, error) {
	return nil, m.refuse(r.Protocol)
}

func (m laterMaster) Pulse(stream peerpb.Control_PulseServer) error {
	h, err := stream.Recv()
	if err != nil {
		return err
	}
	return m.refuse(h.Protocol)
}

func TestAMasterThatRefusesOurProtocolStopsTheServer(t *testing.T) {
	address, _ := serveWith(t, func(rpc *grpc.Server) { peerpb.RegisterControlServer(rpc, laterMaster{}) })
	ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
	defer cancel()
	want := "the master at " + address + " refuses this server: protocol 1 is too old"
	if err := Run(ctx, quiet(t, address)); err == nil || err.Error() != want {
		t.Errorf("a starting server got %v", err)
	}
	running, fail := context.WithCancelCause(ctx)
	defer fail(nil)
	newBareServer(t, quiet(t), 1, fail).heartbeater.run(running, address)
	if err := context.Cause(running); err.Error() != want {
		t.Errorf("a running server got %v", err)
	}
}

func TestAFormerMastersAddressMayPassToAServer(t *testing.T) {
	address, ended := serveWith(t, func(*grpc.Server) {})
	var log logBook
	config := quiet(t)
	config.Logger = log.logger()
	s := newBareServer(t, config, 1, func(err error) { t.Errorf("the server stopped: %v", err) })
	ctx, cancel := context.WithCancel(t.Context())
	var sending sync.WaitGroup
	defer func() { cancel(); sending.Wait() }()
	sending.Go(func() { s.heartbeater.run(ctx, address) })
	await.True(t, "three tries", func() bool { return ended.Load() >= 3 })
	if got := log.count("no heartbeats to this master"); got != 1 {
		t.Errorf("%d warnings, want 1", got)
	}
}
