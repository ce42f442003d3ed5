package gateway

import (
	"context"
	"runtime"
	"slices"
	"strings"
	"sync"

	"google.golang.org/genproto/googleapis/rpc/errdetails"
	"google.golang.org/grpc"
	"google.golang.org/grpc/encoding"
	healthpb "google.golang.org/grpc/health/grpc_health_v1"
	"google.golang.org/grpc/mem"
	"google.golang.org/grpc/reflection"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/proto"

	"github.com/catenastore/catena/api"
	"github.com/catenastore/catena/internal/wire"
)

// NewServer is [wire.NewServer] with Objects, health and reflection. The caller may add services,
// and on a cluster with TLS must give the options that enforce a [Policy].
func (g *Gateway) NewServer(extra ...grpc.ServerOption) *grpc.Server {
	server := wire.NewServer(append(slices.Clip(extra), grpc.ForceServerCodecV2(replyCodec{wire.Codec()}))...)
	service := api.Objects_ServiceDesc
	service.Methods = slices.Clone(service.Methods)
	for i, method := range service.Methods {
		service.Methods[i].Handler = g.admit(method.Handler)
	}
	server.RegisterService(&service, objects{Gateway: g})
	healthpb.RegisterHealthServer(server, g.health)
	reflection.Register(server)
	return server
}

// call is the memory that one unary call holds, and in the end its reply.
type call struct {
	forRequest, forReply func() // each releases
	reply                proto.Message
}

type callKey struct{}

// holdUntilSent has release called once the call's reply has left the process, or the call has failed.
func holdUntilSent(ctx context.Context, release func()) {
	ctx.Value(callKey{}).(*call).forReply = release
}

// admit keeps a method within the gateway's memory. An interceptor would run too late, after the request is read.
func (g *Gateway) admit(method grpc.MethodHandler) grpc.MethodHandler {
	return func(service any, ctx context.Context, _ func(any) error, interceptor grpc.UnaryServerInterceptor) (any, error) {
		c := &call{forRequest: func() {}, forReply: func() {}}
		defer func() { c.forRequest() }()
		decode := func(request any) error {
			if err := g.receive(ctx, c, request.(proto.Message)); err != nil {
				return err
			}
			if err := checkMetadata(ctx, request.(proto.Message)); err != nil {
				return err
			}
			return g.await(ctx)
		}
		reply, err := method(service, context.WithValue(ctx, callKey{}, c), decode, interceptor)
		if err != nil {
			c.forReply()
			return nil, toStatus(err)
		}
		c.reply = reply.(proto.Message)
		return c, nil
	}
}

func toStatus(err error) error {
	if _, ok := status.FromError(err); ok { // an interceptor's
		return err
	}
	k := kindOf(err)
	plain := status.New(k.grpc, strings.ToValidUTF8(err.Error(), "?"))
	detailed, err := plain.WithDetails(&errdetails.ErrorInfo{Domain: "catena", Reason: strings.ToUpper(k.name)})
	if err != nil {
		return plain.Err()
	}
	return detailed.Err()
}

// replyCodec ties a call's memory to the buffer of its reply, which gRPC keeps
// for as long as the caller takes to read it, well after the handler has returned.
type replyCodec struct{ encoding.CodecV2 }

func (codec replyCodec) Marshal(v any) (mem.BufferSlice, error) {
	c, ok := v.(*call)
	if !ok {
		return codec.CodecV2.Marshal(v)
	}
	release := sync.OnceFunc(c.forReply)
	encoded, err := proto.Marshal(c.reply)
	if err != nil || mem.IsBelowBufferPoolingThreshold(cap(encoded)) {
		release()
		return mem.BufferSlice{mem.SliceBuffer(encoded)}, err
	}
	// When a connection breaks, gRPC may leave its buffers to the garbage collector.
	runtime.AddCleanup(&encoded[0], func(release func()) { release() }, release)
	return mem.BufferSlice{mem.NewBuffer(&encoded, releasePool(release))}, nil
}

// releasePool is the pool of one buffer. It only reports the buffer's return.
type releasePool func()

func (releasePool) Get(length int) *[]byte { return new(make([]byte, length)) }
func (release releasePool) Put(*[]byte)    { release() }
