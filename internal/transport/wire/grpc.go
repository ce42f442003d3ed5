package wire

import (
	"fmt"
	"net/url"
	"time"

	"google.golang.org/grpc"
	"google.golang.org/grpc/backoff"
	"google.golang.org/grpc/credentials/insecure"
	"google.golang.org/grpc/experimental"
	"google.golang.org/grpc/keepalive"
)

// The settings that both ends of a connection share.
const (
	MaxMessageBytes = 64 << 20 // each way, and on every hop

	// Windows are fixed, because gRPC sizes dynamic ones with pings that cost
	// system calls on every quiet round trip. A stream's window holds a full
	// batch, and bounds what a receiver buffers for a handler that is not reading.
	StreamWindowBytes     = 16 << 20
	ConnectionWindowBytes = 64 << 20

	// A write buffer is held only while there is something to send, so it can be large enough
	// to save most of a large value's system calls. A read buffer may stay with its connection.
	WriteBufferBytes = 256 << 10
	ReadBufferBytes  = 64 << 10

	// Keepalive only frees dead connections. Failover rests on heartbeats.
	PingAfter   = time.Minute      // servers have two connections each way to every peer, mostly quiet
	PingTimeout = 10 * time.Second // also how long sent data may go unacknowledged

	// ConnectTimeout bounds a handshake. Left unset, it would be as short as the backoff.
	ConnectTimeout = 5 * time.Second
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
		grpc.WithConnectParams(grpc.ConnectParams{Backoff: reconnect, MinConnectTimeout: ConnectTimeout}),
		grpc.WithKeepaliveParams(keepalive.ClientParameters{Time: PingAfter, Timeout: PingTimeout, PermitWithoutStream: true}),
		grpc.WithStaticStreamWindowSize(StreamWindowBytes),
		grpc.WithStaticConnWindowSize(ConnectionWindowBytes),
		grpc.WithReadBufferSize(ReadBufferBytes),
		grpc.WithWriteBufferSize(WriteBufferBytes),
		experimental.WithBufferPool(Pool),
		grpc.WithDefaultCallOptions(
			grpc.ForceCodecV2(Codec{}),
			grpc.MaxCallRecvMsgSize(MaxMessageBytes),
			grpc.MaxCallSendMsgSize(MaxMessageBytes),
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
