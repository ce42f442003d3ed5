package gateway_test

import (
	"bytes"
	"context"
	"fmt"
	"maps"
	"net"
	"slices"
	"strings"
	"testing"
	"time"

	"google.golang.org/genproto/googleapis/rpc/errdetails"
	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/credentials/insecure"
	healthpb "google.golang.org/grpc/health/grpc_health_v1"
	"google.golang.org/grpc/metadata"
	reflectionpb "google.golang.org/grpc/reflection/grpc_reflection_v1"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/types/known/durationpb"

	"github.com/catenastore/catena/api"
	"github.com/catenastore/catena/client"
	"github.com/catenastore/catena/internal/daemon/gateway"
	"github.com/catenastore/catena/internal/test/await"
)

// stockClient has gRPC's own codec and limits.
func stockClient(t *testing.T, address string, extra ...grpc.DialOption) *grpc.ClientConn {
	conn, err := grpc.NewClient(address, append(extra, grpc.WithTransportCredentials(insecure.NewCredentials()), grpc.WithNoProxy())...)
	must(t, err)
	t.Cleanup(func() { must(t, conn.Close()) })
	return conn
}

func (s *site) grpc(extra ...grpc.DialOption) *grpc.ClientConn {
	dial := func(ctx context.Context, address string) (net.Conn, error) {
		return s.dialer.DialContext(ctx, "tcp", address)
	}
	listener, err := gateway.Listen("127.0.0.1:0")
	must(s.t, err)
	server := s.NewServer()
	go server.Serve(listener) //nolint:errcheck // the calls would fail
	s.t.Cleanup(server.Stop)
	return stockClient(s.t, listener.Addr().String(), append([]grpc.DialOption{grpc.WithContextDialer(dial)}, extra...)...)
}

// refused returns a check of a call's results.
func refused(t *testing.T, code codes.Code, reason string) func(any, error) {
	return func(_ any, err error) {
		t.Helper()
		s := status.Convert(err)
		if details := s.Details(); s.Code() != code || len(details) != 1 || details[0].(*errdetails.ErrorInfo).Reason != reason {
			t.Errorf("got %v %v, want %v %s", err, details, code, reason)
		}
	}
}

func TestAServerAnswersAStockClient(t *testing.T) {
	objects, ctx, id := api.NewObjectsClient(stockClient(t, serverAddress)), t.Context(), []byte(fresh()+"\xff")
	refused(t, codes.NotFound, "NOT_FOUND")(objects.Get(ctx, &api.GetObjectRequest{Id: id}))
	create := &api.PutObjectRequest{
		Id: id, Value: []byte("4"), IfVersion: new(uint64(0)),
		Ttl: durationpb.New(time.Hour), ContentType: "text/plain", Metadata: map[string]string{"a": "b"},
	}
	put, err := objects.Put(ctx, create)
	must(t, err)
	refused(t, codes.FailedPrecondition, "CONDITION_FAILED")(objects.Put(ctx, create))
	for range 2 {
		_, err = objects.Append(ctx, &api.AppendObjectRequest{Id: id, Value: []byte("1"), IfVersion: &put.Version, RequestId: "r"})
		must(t, err)
		if sum, err := objects.Increment(ctx, &api.IncrementObjectRequest{Id: id, RequestId: "r"}); err != nil || sum.Value != 42 {
			t.Errorf("the sum is %v, %v", sum, err)
		}
	}
	got, err := objects.Get(ctx, &api.GetObjectRequest{Id: id})
	must(t, err)
	stat, err := objects.Stat(ctx, &api.StatObjectRequest{Id: id})
	must(t, err)
	for _, info := range []*api.ObjectInfo{got.Info, stat.Info} {
		if string(got.Value) != "42" || !bytes.Equal(info.Id, id) || info.Size != 2 || info.Version <= put.Version || info.ContentType != "text/plain" ||
			!maps.Equal(info.Metadata, create.Metadata) || info.Ttl.AsDuration() < 50*time.Minute || time.Since(info.Modified.AsTime()) > time.Hour {
			t.Errorf("got %q, %v", got.Value, info)
		}
	}
	refused(t, codes.FailedPrecondition, "CONDITION_FAILED")(objects.Get(ctx, &api.GetObjectRequest{Id: id, IfVersion: &put.Version}))
	refused(t, codes.FailedPrecondition, "CONDITION_FAILED")(objects.Delete(ctx, &api.DeleteObjectRequest{Id: id, IfVersion: &put.Version}))
	_, err = objects.Delete(ctx, &api.DeleteObjectRequest{Id: id, IfVersion: &stat.Info.Version})
	must(t, err)
	wantAbsent(t, string(id))
}

func TestAServerHasHealthAndReflection(t *testing.T) {
	conn := stockClient(t, serverAddress)
	await.True(t, "it is serving", func() bool {
		reply, err := healthpb.NewHealthClient(conn).Check(t.Context(), &healthpb.HealthCheckRequest{Service: "catena.v1.Objects"})
		must(t, err)
		return reply.Status == healthpb.HealthCheckResponse_SERVING
	})
	stream, err := reflectionpb.NewServerReflectionClient(conn).ServerReflectionInfo(t.Context())
	must(t, err)
	symbol := &reflectionpb.ServerReflectionRequest_FileContainingSymbol{FileContainingSymbol: "catena.v1.Objects"}
	must(t, stream.Send(&reflectionpb.ServerReflectionRequest{MessageRequest: symbol}))
	if reply, err := stream.Recv(); err != nil || len(reply.GetFileDescriptorResponse().GetFileDescriptorProto()) == 0 {
		t.Errorf("got %v, %v", reply, err)
	}
}

func TestRepliesFitAStockClient(t *testing.T) {
	objects, ctx, value := api.NewObjectsClient(newSite(t, gateway.Config{}).grpc()), t.Context(), noise(largeBytes)
	id, version := seed(t, value)
	refused(t, codes.InvalidArgument, "TOO_LARGE")(objects.Get(ctx, &api.GetObjectRequest{Id: []byte(id)}))
	refused(t, codes.OutOfRange, "BAD_RANGE")(objects.Get(ctx, &api.GetObjectRequest{Id: []byte(id), Offset: largeBytes + 1}))
	refused(t, codes.InvalidArgument, "INVALID")(objects.Get(ctx, &api.GetObjectRequest{Id: []byte(id), Length: new(uint64(1 << 63))}))
	var whole []byte
	for len(whole) < len(value) {
		got, err := objects.Get(ctx, &api.GetObjectRequest{Id: []byte(id), Offset: uint64(len(whole)), Length: new(uint64(4128768)), IfVersion: new(uint64(version))})
		must(t, err)
		whole = append(whole, got.Value...)
	}
	if string(whole) != value {
		t.Error("the ranges do not make up the value")
	}

	prefix := fresh()
	var want, got []string
	for i := range 70 {
		want = append(want, fmt.Sprintf("%s%02d%s", prefix, i, strings.Repeat("x", 4078)))
		_, err := store.Put(ctx, want[i], nil)
		must(t, err)
	}
	first, err := objects.List(ctx, &api.ListObjectsRequest{Prefix: []byte(prefix)})
	must(t, err)
	last, err := objects.List(ctx, &api.ListObjectsRequest{Prefix: []byte(prefix), After: first.Next})
	must(t, err)
	for _, info := range slices.Concat(first.Objects, last.Objects) {
		got = append(got, string(info.Id))
	}
	if !slices.Equal(got, want) || len(first.Objects) != 64 || len(last.Next) > 0 {
		t.Errorf("the pages have %d and %d objects", len(first.Objects), len(last.Objects))
	}
}

func TestBadCallsStoreNothing(t *testing.T) {
	objects, ctx, id := api.NewObjectsClient(newSite(t, gateway.Config{}).grpc()), t.Context(), []byte(fresh())
	future, crowd := &api.PutObjectRequest{Id: id}, map[string]string{}
	future.ProtoReflect().SetUnknown([]byte{15 << 3, 1})
	for i := range 300 {
		crowd[fmt.Sprint(i)] = ""
	}
	for _, request := range []*api.PutObjectRequest{
		{}, future, {Id: id, Metadata: crowd}, {Id: id, Ttl: durationpb.New(-1)}, {Id: id, Ttl: &durationpb.Duration{Seconds: 1, Nanos: -1}},
	} {
		refused(t, codes.InvalidArgument, "INVALID")(objects.Put(ctx, request))
	}
	for _, size := range []int{client.MaxValueBytes + 1, 2 * client.MaxValueBytes} {
		refused(t, codes.InvalidArgument, "TOO_LARGE")(objects.Put(ctx, &api.PutObjectRequest{Id: id, Value: make([]byte, size)}))
	}
	wantAbsent(t, string(id))
}

func TestNothingThatChangesACallIsIgnored(t *testing.T) {
	objects, id := api.NewObjectsClient(newSite(t, gateway.Config{}).grpc()), []byte(fresh())
	ttl := durationpb.New(time.Hour)
	ttl.ProtoReflect().SetUnknown([]byte{15 << 3, 1})
	refused(t, codes.InvalidArgument, "INVALID")(objects.Put(t.Context(), &api.PutObjectRequest{Id: id, Ttl: ttl}))
	with := func(key string) context.Context { return metadata.AppendToOutgoingContext(t.Context(), key, "1") }
	for _, key := range []string{"if-match", "catena-ttl", "idempotency-key"} {
		refused(t, codes.InvalidArgument, "INVALID")(objects.Put(with(key), &api.PutObjectRequest{Id: id}))
	}
	wantAbsent(t, string(id))
	_, err := objects.Put(with("traceparent"), &api.PutObjectRequest{Id: id})
	must(t, err)
}

func TestAnUnreadReplyKeepsItsMemory(t *testing.T) {
	s := newSite(t, gateway.Config{MemoryBytes: 16 << 20})
	conn := s.grpc(grpc.WithStaticStreamWindowSize(64 << 10))
	objects := api.NewObjectsClient(conn)
	id, _ := seed(t, noise(1<<20))

	ctx, hangUp := context.WithCancel(t.Context())
	defer hangUp()
	unread, err := conn.NewStream(ctx, &grpc.StreamDesc{}, api.Objects_Get_FullMethodName)
	must(t, err)
	must(t, unread.SendMsg(&api.GetObjectRequest{Id: []byte(id)}))
	_, err = unread.Header() // it comes with the reply, so the handler has returned
	must(t, err)

	if !s.Transferring() {
		t.Error("the reply holds no memory")
	}
	_, err = objects.Put(t.Context(), &api.PutObjectRequest{Id: []byte(id), Value: make([]byte, 1<<20)})
	must(t, err)

	hangUp()
	await.True(t, "the reply is dropped", func() bool { return !s.Transferring() })
}

func TestAnUnreadReplyHasADeadline(t *testing.T) {
	s := newSite(t, gateway.Config{Stall: time.Second})
	id, _ := seed(t, noise(1<<20))
	unread, err := s.grpc(grpc.WithStaticStreamWindowSize(64<<10)).NewStream(t.Context(), &grpc.StreamDesc{}, api.Objects_Get_FullMethodName)
	must(t, err)
	must(t, unread.SendMsg(&api.GetObjectRequest{Id: []byte(id)}))
	_, err = unread.Header()
	must(t, err)
	await.True(t, "the reply is dropped", s.Idle)
	if err := unread.RecvMsg(new(api.GetObjectReply)); err == nil {
		t.Error("the reply was still there")
	}
}

func TestABrokenConnectionGivesBackItsReplies(t *testing.T) {
	s := newSite(t, gateway.Config{})
	sockets := make(chan net.Conn, 1)
	conn := s.grpc(grpc.WithStaticStreamWindowSize(64<<10), grpc.WithContextDialer(func(_ context.Context, address string) (net.Conn, error) {
		socket, err := net.Dial("tcp", address)
		select {
		case sockets <- socket:
		default:
		}
		return socket, err
	}))
	id, _ := seed(t, noise(1<<20))
	unread, err := conn.NewStream(t.Context(), &grpc.StreamDesc{}, api.Objects_Get_FullMethodName)
	must(t, err)
	must(t, unread.SendMsg(&api.GetObjectRequest{Id: []byte(id)}))
	if _, err := unread.Header(); err != nil || !s.Transferring() {
		t.Fatalf("the reply holds no memory: %v", err)
	}
	must(t, (<-sockets).Close())
	await.True(t, "the reply is dropped", func() bool { return !s.Transferring() })
}

func TestACallThatSendsNothingTimesOut(t *testing.T) {
	conn := newSite(t, gateway.Config{Stall: 20 * time.Millisecond}).grpc()
	silent, err := conn.NewStream(t.Context(), &grpc.StreamDesc{}, api.Objects_Put_FullMethodName)
	must(t, err)
	refused(t, codes.DeadlineExceeded, "TOO_SLOW")(nil, silent.RecvMsg(new(api.PutObjectReply)))
}
