package gateway

import (
	"context"
	"runtime"
	"slices"
	"strings"
	"sync"
	"time"
	"weak"

	"google.golang.org/genproto/googleapis/rpc/errdetails"
	"google.golang.org/grpc"
	"google.golang.org/grpc/encoding"
	healthpb "google.golang.org/grpc/health/grpc_health_v1"
	"google.golang.org/grpc/mem"
	"google.golang.org/grpc/reflection"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/proto"

	"github.com/catenastore/catena/api"
	"github.com/catenastore/catena/internal/daemon/serve"
	"github.com/catenastore/catena/internal/transport/security"
)

// NewServer is [serve.NewServer] with Objects, health and reflection. The caller may add services,
// and on a cluster with TLS must give the options that enforce a [Policy].
func (g *Gateway) NewServer(extra ...grpc.ServerOption) *grpc.Server {
	server := serve.NewServer(append(slices.Clip(extra), grpc.ForceServerCodecV2(replyCodec{serve.Codec(), g.config.Stall}), grpc.StatsHandler(connectionWatcher{}))...)
	service := api.Objects_ServiceDesc
	service.Methods = slices.Clone(service.Methods)
	roles := Policy(nil)
	for i, method := range service.Methods {
		service.Methods[i].Handler = g.admit(method.Handler, roles["/"+service.ServiceName+"/"+method.MethodName] == security.Write)
	}
	server.RegisterService(&service, objects{Gateway: g})
	healthpb.RegisterHealthServer(server, healthService{g.health, g})
	reflection.Register(server)
	context.AfterFunc(g.hungUp, server.GracefulStop)
	return server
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
type replyCodec struct {
	encoding.CodecV2
	timeout time.Duration // for the caller to read it
}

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
	// When a call or its connection breaks, gRPC may leave its buffers to the garbage collector.
	stop := context.AfterFunc(c.connection, release)
	buffer, connection := weak.Make(&encoded[0]), c.connection
	deadline := time.AfterFunc(codec.timeout, func() { hangUpIfHeld(connection, buffer) })
	sent := func() { deadline.Stop(); stop(); release() }
	runtime.AddCleanup(&encoded[0], func(sent func()) { sent() }, sent)
	return mem.BufferSlice{mem.NewBuffer(&encoded, releasePool(sent))}, nil
}

// hangUpIfHeld closes the connection of an overdue reply, unless gRPC has merely dropped the reply without a word.
func hangUpIfHeld(connection context.Context, reply weak.Pointer[byte]) {
	if connection.Err() != nil {
		return
	}
	runtime.GC()
	if reply.Value() != nil {
		serve.HangUp(connection)
	}
}

// releasePool is the pool of one buffer. It only reports the buffer's return.
type releasePool func()

func (releasePool) Get(length int) *[]byte { return new(make([]byte, length)) }
func (release releasePool) Put(*[]byte)    { release() }
