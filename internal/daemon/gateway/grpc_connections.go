package gateway

import (
	"context"
	"sync"

	"google.golang.org/grpc/health"
	healthpb "google.golang.org/grpc/health/grpc_health_v1"
	"google.golang.org/grpc/stats"
)

// HangUp comes after [Gateway.Drain], and just before the Stop of the servers from [Gateway.NewServer], which
// would drop the replies that they have not yet written. It closes their listeners, and gives the
// gateway's callers a second to take their replies and go. It waits for no other connection.
func (g *Gateway) HangUp(ctx context.Context) {
	g.hangUp()
	g.callers.close(ctx, hangUpTimeout)
}

// grpcConnection is a connection to a server from [Gateway.NewServer].
type grpcConnection struct {
	life  context.Context
	end   context.CancelFunc
	enter sync.Once
}

type grpcConnectionKey struct{}

// joinCallers has [Gateway.HangUp] wait for the connection of a call. The result ends when that connection does.
func (g *Gateway) joinCallers(ctx context.Context) (life context.Context) {
	c := ctx.Value(grpcConnectionKey{}).(*grpcConnection)
	c.enter.Do(func() {
		if leave, err := g.callers.enter(); err == nil {
			context.AfterFunc(c.life, leave)
		}
	})
	return c.life
}

// connectionWatcher is gRPC's only way to tell that a connection has ended.
type connectionWatcher struct{}

func (connectionWatcher) TagConn(ctx context.Context, _ *stats.ConnTagInfo) context.Context {
	c := &grpcConnection{}
	c.life, c.end = context.WithCancel(context.WithoutCancel(ctx)) // which names the peer
	return context.WithValue(ctx, grpcConnectionKey{}, c)
}

func (connectionWatcher) HandleConn(ctx context.Context, event stats.ConnStats) {
	if _, ended := event.(*stats.ConnEnd); ended {
		ctx.Value(grpcConnectionKey{}).(*grpcConnection).end()
	}
}

func (connectionWatcher) TagRPC(ctx context.Context, _ *stats.RPCTagInfo) context.Context { return ctx }
func (connectionWatcher) HandleRPC(context.Context, stats.RPCStats)                       {}

// healthService ends its watches at [Gateway.HangUp], since each would keep its connection open.
type healthService struct {
	*health.Server
	gateway *Gateway
}

func (h healthService) Watch(request *healthpb.HealthCheckRequest, stream healthpb.Health_WatchServer) error {
	h.gateway.joinCallers(stream.Context())
	ctx, end := context.WithCancel(stream.Context())
	defer end()
	defer context.AfterFunc(h.gateway.hungUp, end)()
	watch := &healthWatch{Health_WatchServer: stream, ctx: ctx}
	err := h.Server.Watch(request, watch)
	if h.gateway.hungUp.Err() == nil {
		return err
	}
	if watch.serving { // the end overtook the news
		_ = stream.Send(&healthpb.HealthCheckResponse{Status: healthpb.HealthCheckResponse_NOT_SERVING}) // fails only if the caller has gone
	}
	return toStatus(errStopping)
}

type healthWatch struct {
	healthpb.Health_WatchServer
	ctx     context.Context
	serving bool // by the last reply
}

func (w *healthWatch) Context() context.Context { return w.ctx }

func (w *healthWatch) Send(reply *healthpb.HealthCheckResponse) error {
	w.serving = reply.Status == healthpb.HealthCheckResponse_SERVING
	return w.Health_WatchServer.Send(reply)
}
