package serve

import (
	"time"

	"google.golang.org/grpc"
	"google.golang.org/grpc/encoding"
	"google.golang.org/grpc/experimental"
	"google.golang.org/grpc/keepalive"
	"google.golang.org/grpc/mem"

	"github.com/catenastore/catena/api"
	"github.com/catenastore/catena/internal/transport/wire"
)

const (
	// maxHeaderBytes bounds a call's metadata, which is read before anything can count it. gRPC would allow 16 MiB.
	maxHeaderBytes = 32 << 10
	// closestPings is half of the shortest period that gRPC's libraries let a client set.
	closestPings = 5 * time.Second
)

// NewServer returns a server whose Stop waits for its handlers, so that what
// they use may be closed afterwards. Extra options override the standard ones.
func NewServer(extra ...grpc.ServerOption) *grpc.Server {
	options := []grpc.ServerOption{
		grpc.WaitForHandlers(true),
		grpc.ConnectionTimeout(wire.ConnectTimeout), // Stop waits for handshakes too
		grpc.KeepaliveParams(keepalive.ServerParameters{Time: wire.PingAfter, Timeout: wire.PingTimeout}),
		grpc.KeepaliveEnforcementPolicy(keepalive.EnforcementPolicy{MinTime: closestPings, PermitWithoutStream: true}),
		grpc.StaticStreamWindowSize(wire.StreamWindowBytes),
		grpc.StaticConnWindowSize(wire.ConnectionWindowBytes),
		grpc.ReadBufferSize(wire.ReadBufferBytes),
		grpc.WriteBufferSize(wire.WriteBufferBytes),
		experimental.BufferPool(wire.Pool),
		grpc.ForceServerCodecV2(Codec()),
		grpc.MaxHeaderListSize(maxHeaderBytes),
		grpc.MaxRecvMsgSize(wire.MaxMessageBytes),
		grpc.MaxSendMsgSize(wire.MaxMessageBytes),
	}
	return grpc.NewServer(append(options, extra...)...)
}

// Codec returns the codec of [NewServer], for a server that builds on it.
func Codec() encoding.CodecV2 { return codec{} }

// codec adds the limits on a batch of requests.
type codec struct{ wire.Codec }

func (c codec) Unmarshal(data mem.BufferSlice, v any) error {
	batch, ok := v.(*api.RequestBatch)
	if !ok {
		return c.Codec.Unmarshal(data, v)
	}
	buffer := data.MaterializeToBuffer(wire.Pool)
	defer buffer.Free()
	return decodeBatch(buffer.ReadOnlyData(), batch)
}
