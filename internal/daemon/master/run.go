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

	"github.com/lni/goutils/syncutil"

	"github.com/catenastore/catena/internal/daemon/master/peers"
	"github.com/catenastore/catena/internal/daemon/master/quorum"
	"github.com/catenastore/catena/internal/daemon/master/raftnet"
	"github.com/catenastore/catena/internal/daemon/master/replicated"
	"github.com/catenastore/catena/internal/daemon/master/storage"
	"github.com/catenastore/catena/internal/daemon/serve"
	"github.com/catenastore/catena/placement"
	"github.com/catenastore/catena/recovery"
)

// tuning holds what tests change.
type tuning struct {
	quorum.Timing
	planner     recovery.Timing
	protocol    placement.Protocol // zero passes for a master of release 1
	beforeWrite func() error       // may be nil
}

func defaultTuning() tuning {
	return tuning{Timing: quorum.DefaultTiming(watchHeartbeatEvery), planner: recovery.DefaultTiming(), protocol: placement.StripedProtocol}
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

// run takes over the socket, and puts the parts of a master together.
func run(parent context.Context, c Config, socket net.Listener, t tuning) (err error) {
	if c.Logger == nil {
		c.Logger = slog.New(slog.DiscardHandler)
	}
	ctx, fail := context.WithCancelCause(parent)
	defer fail(nil)
	self := c.self()
	if strings.HasSuffix(self, ":0") {
		self = socket.Addr().String()
	}
	port := raftnet.Share(socket, c.Identity, c.Logger)
	defer port.Close()

	folder, err := storage.Open(storage.Options{Dir: c.Dir, Logger: c.Logger, Accept: c.checkRecord, Fail: fail, BeforeWrite: t.beforeWrite})
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, folder.Close()) }()
	folder.WaitWhenFull(ctx)

	client := peers.NewClient(self, c.Identity.DialOptions())
	defer client.Close()

	clusterMap := replicated.NewMap()
	group := quorum.New(quorum.Config{
		Self: self, Peers: c.sortedPeers(), Protocol: t.protocol, Settings: c.Settings, CheckSettings: c.checkAllFlags,
		Folder: folder, Map: clusterMap, Port: port, Client: client, Identity: c.Identity,
		Timing: t.Timing, Logger: c.Logger, Fail: fail,
	})
	m := &master{config: c, self: self, plannerTiming: t.planner, folder: folder, clusterMap: clusterMap, group: group, client: client}
	err = m.serve(ctx, port.GRPC(), fail)
	if parent.Err() != nil && errors.Is(err, context.Cause(parent)) {
		return nil
	}
	return err
}

// master is what the services and workers of one process share. Only leader changes after it is made.
type master struct {
	config        Config
	self          string // the address at which others reach it
	plannerTiming recovery.Timing
	folder        *storage.Folder
	clusterMap    *replicated.Map
	group         *quorum.Group
	client        *peers.Client

	leader atomic.Pointer[leader] // read it through leading
}

// serve runs the master until ctx ends, which fail brings about, and returns the cause.
func (m *master) serve(ctx context.Context, listener net.Listener, fail func(error)) error {
	server, workers := m.newServer(), syncutil.NewStopper()
	defer func() {
		server.Stop()
		m.group.Disconnect() // frees a worker that waits for a commit
		workers.Stop()
		m.group.Close()
	}()
	workers.RunWorker(func() { fail(server.Serve(listener)) })
	m.config.Logger.Info("master listening", "address", m.self, "masters", max(1, len(m.config.Peers)))

	if err := m.group.Start(ctx); err != nil {
		return err
	}
	workers.RunWorker(func() { m.group.Run(ctx, m.lead) })
	workers.RunWorker(func() { fail(m.folder.WatchPresence(ctx)) })
	workers.RunWorker(func() {
		if err := m.recordCluster(ctx); err != nil {
			fail(err)
		} else if err := m.verifyFlags(ctx); err != nil {
			fail(err)
		}
	})
	<-ctx.Done()
	return context.Cause(ctx)
}

// lead runs the planner for one term, and returns the reason why it stopped.
func (m *master) lead(term *quorum.Term) error {
	l := newLeader(term, m.clusterMap, m.plannerTiming, m.config.Logger, m.group.NotLeading)
	l.events.add(event{at: time.Now(), text: "the master at " + m.self + " leads"})
	m.leader.Store(l)
	defer m.leader.Store(nil)
	m.config.Logger.Info("leading", "term", term.Number(), "map_version", m.clusterMap.Version())
	return l.run()
}

// leading returns the leader, or an error that tells a caller why this master has none.
func (m *master) leading() (*leader, error) {
	// A leader that is waiting for a stalled disk stays in place after its term has ended.
	if l := m.leader.Load(); l != nil && l.term.Err() == nil {
		return l, nil
	}
	return nil, m.group.NotLeading()
}
