package master

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"strings"
	"sync/atomic"

	"github.com/hashicorp/raft"
	"github.com/lni/goutils/syncutil"
	"google.golang.org/grpc"

	"github.com/catenastore/catena/api"
	"github.com/catenastore/catena/internal/peerpb"
	"github.com/catenastore/catena/internal/wire"
)

// maxRequestBytes has room for a heartbeat with two reports on each of the most volumes.
const maxRequestBytes = 8 << 20

// master is what the services and workers of one process share.
type master struct {
	config Config
	tuning tuning
	log    *slog.Logger
	self   string
	peers  map[string]*grpc.ClientConn // the other masters, by address
	folder *folder
	atlas  *atlas
	fail   context.CancelCauseFunc // ends Run with an error

	raft  atomic.Pointer[raft.Raft] // nil while a new master surveys its peers
	reign atomic.Pointer[reign]     // nil unless this master leads
}

// Run serves as a master until ctx ends, and then returns nil.
func Run(ctx context.Context, c Config) error {
	if err := c.check(); err != nil {
		return err
	}
	// The port comes first, so that a clash leaves no new folder behind.
	socket, err := net.Listen("tcp", c.Listen)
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
	port := sharePort(socket)
	defer port.close()

	if m.folder, err = openFolder(c); err != nil {
		return err
	}
	defer func() { err = errors.Join(err, m.folder.close()) }()
	defer m.hangUp()
	if err := m.dialPeers(); err != nil {
		return err
	}

	err = m.serve(ctx, port)
	if parent.Err() != nil && errors.Is(err, context.Cause(parent)) {
		return nil
	}
	return err
}

// serve returns the cause of its end.
func (m *master) serve(ctx context.Context, port *sharedPort) error {
	server := wire.NewServer(grpc.MaxRecvMsgSize(maxRequestBytes))
	api.RegisterMasterServer(server, &clientService{master: m})
	peerpb.RegisterControlServer(server, &controlService{master: m})
	peerpb.RegisterQuorumServer(server, &quorumService{master: m})

	// Raft stops last, because it may never answer those who wait on it then.
	stopRaft := func() {}
	workers := syncutil.NewStopper()
	defer func() {
		server.Stop()
		workers.Stop()
		stopRaft()
	}()
	workers.RunWorker(func() { m.fail(server.Serve(port.grpc)) })
	m.log.Info("master listening", "address", m.self, "masters", max(1, len(m.config.Peers)))

	if !m.folder.used {
		if err := m.enrol(ctx); err != nil {
			return err
		}
	}
	stop, err := m.startRaft(port)
	if err != nil {
		return err
	}
	stopRaft = stop
	workers.RunWorker(func() { m.lead(ctx) })
	workers.RunWorker(func() { m.keepSettings(ctx) })
	<-ctx.Done()
	return context.Cause(ctx)
}

func (m *master) dialPeers() error {
	m.peers = make(map[string]*grpc.ClientConn)
	for _, address := range m.config.group() {
		if address == m.self {
			continue
		}
		conn, err := wire.Dial(address)
		if err != nil {
			return err
		}
		m.peers[address] = conn
	}
	return nil
}

func (m *master) hangUp() {
	for _, conn := range m.peers {
		_ = conn.Close() // fails only when it is closed already
	}
}

// masters returns the addresses that clients and servers should try.
func (m *master) masters() []string {
	if group := m.config.group(); group != nil {
		return group
	}
	if checkReachable(m.self) != nil {
		return nil
	}
	return []string{m.self}
}

// keepSettings waits for the map and notes its settings in the folder, so that
// the next start can check its flags with no quorum.
func (m *master) keepSettings(ctx context.Context) {
	for {
		changed := m.atlas.changes()
		if cluster, settings := m.atlas.charter(); cluster != "" {
			err := m.config.agrees(settings)
			if err == nil {
				err = m.folder.keepSettings(settings)
			}
			if err != nil {
				m.fail(err)
			}
			return
		}
		select {
		case <-changed:
		case <-ctx.Done():
			return
		}
	}
}
