package wire

import (
	"fmt"
	"net/url"
	"time"

	"google.golang.org/grpc"
	"google.golang.org/grpc/backoff"
	"google.golang.org/grpc/credentials/insecure"
	"google.golang.org/grpc/keepalive"
)

const (
	maxMessageBytes = 64 << 20 // each way, and on every hop
	// maxHeaderBytes bounds a call's metadata, which is read before anything can count it. gRPC would allow 16 MiB.
	maxHeaderBytes = 32 << 10

	// Windows are fixed, because gRPC sizes dynamic ones with pings that cost
	// system calls on every quiet round trip. A stream's window holds a full
	// batch, and bounds what a receiver buffers for a handler that is not reading.
	streamWindowBytes     = 16 << 20
	connectionWindowBytes = 64 << 20
	bufferBytes           = 64 << 10

	// Keepalive only frees dead connections. Failover rests on heartbeats.
	pingAfter   = time.Minute      // servers have two connections each way to every peer, mostly quiet
	pingTimeout = 10 * time.Second // also how long sent data may go unacknowledged

	// connectTimeout bounds a handshake. Left unset, it would be as short as the backoff.
	connectTimeout = 5 * time.Second
)

// reconnect finds a restarted peer within about half a second.
var reconnect = backoff.Config{
	BaseDelay:  50 * time.Millisecond,
	Multiplier: 1.6,
	Jitter:     0.2,
	MaxDelay:   500 * time.Millisecond,
}

// Dial returns a connection to host:port, which connects on first use and
// reconnects until it is closed. After 30 minutes with no call, it waits for the
// next one. It uses no proxy, and repeats a call only if no handler has seen it.
// Extra options override the standard ones.
func Dial(address string, extra ...grpc.DialOption) (*grpc.ClientConn, error) {
	options := []grpc.DialOption{
		grpc.WithTransportCredentials(insecure.NewCredentials()),
		grpc.WithNoProxy(),
		grpc.WithConnectParams(grpc.ConnectParams{Backoff: reconnect, MinConnectTimeout: connectTimeout}),
		grpc.WithKeepaliveParams(keepalive.ClientParameters{Time: pingAfter, Timeout: pingTimeout, PermitWithoutStream: true}),
		grpc.WithStaticStreamWindowSize(streamWindowBytes),
		grpc.WithStaticConnWindowSize(connectionWindowBytes),
		grpc.WithReadBufferSize(bufferBytes),
		grpc.WithWriteBufferSize(bufferBytes),
		grpc.WithDefaultCallOptions(
			grpc.ForceCodecV2(codec{}),
			grpc.MaxCallRecvMsgSize(maxMessageBytes),
			grpc.MaxCallSendMsgSize(maxMessageBytes),
		),
	}
	// Passthrough looks the name up at each reconnect, where gRPC's own
	// resolver would keep a moved host's old address for 30 seconds.
	target := url.URL{Scheme: "passthrough", Path: "/" + address}
	conn, err := grpc.NewClient(target.String(), append(options, extra...)...)
	if err != nil {
		return nil, fmt.Errorf("dial %q: %w", address, err)
	}
	return conn, nil
}

// NewServer returns a server whose Stop waits for its handlers, so that what
// they use may be closed afterwards. Extra options override the standard ones.
func NewServer(extra ...grpc.ServerOption) *grpc.Server {
	options := []grpc.ServerOption{
		grpc.WaitForHandlers(true),
		grpc.ConnectionTimeout(connectTimeout), // Stop waits for handshakes too
		grpc.KeepaliveParams(keepalive.ServerParameters{Time: pingAfter, Timeout: pingTimeout}),
		grpc.KeepaliveEnforcementPolicy(keepalive.EnforcementPolicy{MinTime: pingAfter / 2, PermitWithoutStream: true}),
		grpc.StaticStreamWindowSize(streamWindowBytes),
		grpc.StaticConnWindowSize(connectionWindowBytes),
		grpc.ReadBufferSize(bufferBytes),
		grpc.WriteBufferSize(bufferBytes),
		grpc.ForceServerCodecV2(codec{}),
		grpc.MaxHeaderListSize(maxHeaderBytes),
		grpc.MaxRecvMsgSize(maxMessageBytes),
		grpc.MaxSendMsgSize(maxMessageBytes),
	}
	return grpc.NewServer(append(options, extra...)...)
}
