package gateway

import (
	"cmp"
	"context"
	"fmt"
	"log/slog"
	"sync"
	"sync/atomic"
	"time"

	"google.golang.org/grpc/health"
	healthpb "google.golang.org/grpc/health/grpc_health_v1"

	"github.com/catenastore/catena/api"
	"github.com/catenastore/catena/client"
	"github.com/catenastore/catena/internal/base/wait"
	"github.com/catenastore/catena/internal/client/dispatch"
	"github.com/catenastore/catena/internal/transport/security"
)

const (
	defaultMemoryBytes = 512 << 20
	defaultTimeout     = 10 * time.Second
	defaultStall       = 30 * time.Second

	firstRedial   = 20 * time.Millisecond
	longestRedial = 500 * time.Millisecond
)

// Config describes a gateway. Zero sizes and periods mean the defaults.
type Config struct {
	Masters     []string
	MemoryBytes int64         // of the whole process, of which the gateway takes a share
	Timeout     time.Duration // for each request to the cluster, and each wait for memory
	Stall       time.Duration // how long a caller may keep a transfer waiting
	Logger      *slog.Logger

	// Identity is shown to the cluster and to HTTP callers, who then need certificates. Nil leaves both open.
	Identity *security.Identity
	// Host is the server of this process, from which parts are read directly. It is nil on a master.
	Host dispatch.Host
}

// Gateway passes requests on to a cluster.
type Gateway struct {
	config Config
	memory memory
	stuck  sync.Map // has the routes whose last request got no answer, each with whether a probe is out
	health *health.Server

	underWay *inFlight // requests
	callers  *inFlight // gRPC connections that have called the gateway
	draining sync.Once
	hungUp   context.Context // ends at HangUp
	hangUp   context.CancelFunc

	connected chan struct{}  // closed once store is set
	store     *client.Client // nil until then
	dialError atomic.Pointer[error]

	stop   context.CancelFunc
	dialed chan struct{} // closed once dial has returned
}

// New returns at once, and reaches the masters in the background. It does not
// wait for a first request, which may come when they are all down.
func New(c Config) *Gateway {
	c.MemoryBytes = cmp.Or(c.MemoryBytes, defaultMemoryBytes)
	c.Timeout, c.Stall = cmp.Or(c.Timeout, defaultTimeout), cmp.Or(c.Stall, defaultStall)
	c.Logger = cmp.Or(c.Logger, slog.Default())
	ctx, stop := context.WithCancel(context.Background())
	g := &Gateway{
		config: c, memory: newMemory(c.MemoryBytes, c.Timeout), health: health.NewServer(),
		underWay: newInFlight(), callers: newInFlight(),
		connected: make(chan struct{}), stop: stop, dialed: make(chan struct{}),
	}
	g.hungUp, g.hangUp = context.WithCancel(context.Background())
	g.setHealth(healthpb.HealthCheckResponse_NOT_SERVING)
	go g.dial(ctx)
	return g
}

// Close fails the requests that are under way, and later ones.
func (g *Gateway) Close() {
	g.health.Shutdown()
	g.stop()
	if <-g.dialed; g.store != nil {
		_ = g.store.Close() // never fails
	}
}

func (g *Gateway) setHealth(status healthpb.HealthCheckResponse_ServingStatus) {
	g.health.SetServingStatus("", status)
	g.health.SetServingStatus(api.Objects_ServiceDesc.ServiceName, status)
}

func (g *Gateway) dial(ctx context.Context) {
	defer close(g.dialed)
	for pause := firstRedial; ; pause = min(2*pause, longestRedial) {
		store, err := client.Dial(dispatch.WithHost(ctx, g.config.Host), g.config.Masters, client.WithTLS(g.config.Identity.ClientConfig()),
			client.WithTimeout(g.config.Timeout), client.WithLogger(g.config.Logger))
		if err == nil {
			g.store = store
			close(g.connected)
			g.setHealth(healthpb.HealthCheckResponse_SERVING)
			return
		}
		g.dialError.Store(&err)
		if !wait.Sleep(ctx, pause) {
			return
		}
	}
}

// ready returns nil if g.store may be used.
func (g *Gateway) ready() error {
	if isClosed(g.connected) {
		return nil
	}
	if err := g.dialError.Load(); err != nil {
		return failf(unavailable, "this process has not yet reached a master: %v", *err)
	}
	return fmt.Errorf("%w: this process has not yet reached a master", client.ErrUnavailable)
}

// await is ready, after a wait for a process that has only just started.
func (g *Gateway) await(ctx context.Context) error {
	if g.ready() == nil {
		return nil
	}
	select {
	case <-g.dialed:
	case <-ctx.Done():
	case <-time.After(g.config.Timeout):
	}
	return g.ready()
}
