package master

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"strings"
	"sync/atomic"
	"time"

	"github.com/hashicorp/raft"
	"github.com/lni/goutils/syncutil"
	"google.golang.org/grpc"

	"github.com/catenastore/catena/api"
	"github.com/catenastore/catena/internal/base/wait"
	"github.com/catenastore/catena/internal/daemon/access"
	"github.com/catenastore/catena/internal/daemon/serve"
	"github.com/catenastore/catena/internal/peerpb"
)

// maxRequestBytes has room for a heartbeat with two reports on each of the most volumes.
const maxRequestBytes = 8 << 20

// master is what the services and workers of one process share.
type master struct {
	config Config
	tuning tuning
	log    *slog.Logger
	self   string
	dialer dialer
	folder *folder
	atlas  *atlas
	fail   context.CancelCauseFunc // ends Run with an error

	raft  atomic.Pointer[raft.Raft] // nil while a new master surveys its peers
	reign atomic.Pointer[reign]     // nil unless this master leads

	givenUpTerm  atomic.Uint64 // in which it sends nothing more as the leader
	reachedFloor atomic.Bool
	trialEnd     atomic.Pointer[time.Time] // nil unless this process made a cluster alone
}

// Run serves as a master until ctx ends, and then returns nil.
func Run(ctx context.Context, c Config) error {
	if err := c.check(); err != nil {
		return err
	}
	// The port comes first, so that a clash leaves no new folder behind.
	socket, err := serve.Listen(ctx, c.Listen)
	if err != nil {
		return fmt.Errorf("%w; choose another address with --listen", err)
	}
	return run(ctx, c, socket, defaultTuning())
}

// run takes over the socket.
func run(parent context.Context, c Config, socket net.Listener, t tuning) (err error) {
	if c.Logger == nil {
		c.Logger = slog.New(slog.DiscardHandler)
	}
	ctx, fail := context.WithCancelCause(parent)
	defer fail(nil)
	m := &master{config: c, tuning: t, log: c.Logger, self: c.self(), atlas: newAtlas(), fail: fail}
	if strings.HasSuffix(m.self, ":0") {
		m.self = socket.Addr().String()
	}
	m.dialer.options = c.Identity.DialOptions()
	port := sharePort(socket, newGreeter(c.Identity, c.Logger))
	defer port.close()

	if m.folder, err = openFolder(c, fail); err != nil {
		return err
	}
	defer func() { err = errors.Join(err, m.folder.close()) }()
	m.folder.timer.beforeWrite, m.folder.timer.awaitSpace = t.beforeWrite, m.spaceWaiter(ctx)
	defer m.dialer.keepOnly(nil)

	err = m.serve(ctx, port)
	if parent.Err() != nil && errors.Is(err, context.Cause(parent)) {
		return nil
	}
	return err
}

// clientService serves api.Master. A follower gets only the calls that forward could not pass on.
type clientService struct {
	api.UnimplementedMasterServer
	*master
}

// controlService serves the servers, while this master leads.
type controlService struct {
	peerpb.UnimplementedControlServer
	*master
}

// newServer has every service of a master, behind the policy.
func (m *master) newServer() *grpc.Server {
	// A call is authorised before it is forwarded, since the leader sees only this master's role.
	server := serve.NewServer(append(access.ServerOptions(m.config.Identity, policy), grpc.MaxRecvMsgSize(maxRequestBytes), grpc.ChainUnaryInterceptor(m.forward, refuseUnknownFields))...)
	api.RegisterMasterServer(server, &clientService{master: m})
	api.RegisterMastersServer(server, &membership{master: m, joining: map[string]admission{}})
	peerpb.RegisterControlServer(server, &controlService{master: m})
	peerpb.RegisterQuorumServer(server, &quorumService{master: m})
	return server
}

// serve returns the cause of its end.
func (m *master) serve(ctx context.Context, port *sharedPort) error {
	server := m.newServer()

	// Raft stops last, because it may never answer those who wait on it then.
	hangUp, stopRaft := func() {}, func() {}
	workers := syncutil.NewStopper()
	defer func() {
		server.Stop()
		hangUp() // so a leader steps down, which frees a worker that waits for a commit
		workers.Stop()
		stopRaft()
	}()
	workers.RunWorker(func() { m.fail(server.Serve(port.grpc)) })
	m.log.Info("master listening", "address", m.self, "masters", max(1, len(m.config.Peers)))

	if !m.folder.used {
		if err := m.enrol(ctx, port); err != nil {
			return err
		}
	}
	transport, err := m.startRaft(port)
	if err != nil {
		return err
	}
	// Neither step can fail.
	hangUp, stopRaft = func() { _ = transport.Close() }, func() { _ = m.raft.Load().Shutdown().Error() }
	if err := m.checkSeats(); err != nil {
		return err
	}
	workers.RunWorker(func() { m.lead(ctx) })
	workers.RunWorker(func() { m.fail(m.folder.watchPresence(ctx)) })
	workers.RunWorker(func() {
		for len(m.folder.read().Moved) > 0 && wait.Sleep(ctx, surveyPause) {
			if err := m.forgetMoves(); err != nil {
				m.fail(err)
			}
		}
	})
	workers.RunWorker(func() {
		if err := m.keepSettings(ctx); err != nil {
			m.fail(err)
		}
	})
	<-ctx.Done()
	return context.Cause(ctx)
}
