package master

import (
	"bytes"
	"context"
	"io"
	"log/slog"
	"net"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/hashicorp/raft"
	"github.com/lni/goutils/leaktest"
	"google.golang.org/grpc"

	"github.com/catenastore/catena/api"
	"github.com/catenastore/catena/internal/test/await"
	"github.com/catenastore/catena/internal/transport/security"
	"github.com/catenastore/catena/internal/transport/wire"
	"github.com/catenastore/catena/placement"
)

const patience = 30 * time.Second

// group is a set of masters in this process.
type group struct {
	t       *testing.T
	tuning  tuning
	masters []*member
	logs    journal
	wrap    func(net.Listener) net.Listener // may be nil
}

// member is one master, running or not.
type member struct {
	Config
	port        *heldPort
	conn        *grpc.ClientConn
	beforeWrite func() error
	stop        func() error // nil while it is not running
}

func newGroup(t *testing.T, size int) *group {
	t.Cleanup(leaktest.AfterTest(t))
	g := &group{t: t, tuning: defaultTuning()}
	g.tuning.trial = 0
	settings := placement.DefaultSettings()
	settings.Volumes = 8
	var peers []string
	for range size {
		m := &member{port: holdPort(t)}
		m.Config = Config{Dir: t.TempDir(), Listen: m.port.Addr().String(), Settings: settings, Logger: slog.New(slog.NewTextHandler(&g.logs, nil))}
		g.masters, peers = append(g.masters, m), append(peers, m.Listen)
	}
	for _, m := range g.masters {
		conn, err := wire.Dial(m.Listen)
		must(t, err)
		m.Peers, m.conn = peers, conn
		t.Cleanup(func() { must(t, conn.Close()) })
	}
	t.Cleanup(func() {
		g.stop(g.masters...)
		if t.Failed() {
			t.Log(g.logs.String())
		}
	})
	return g
}

// startGroup returns a group that keeps its leader even on a busy machine.
func startGroup(t *testing.T, size int) *group {
	g := newGroup(t, size)
	g.tuning.election *= 3
	g.start(g.masters...)
	g.leader()
	return g
}

func (g *group) start(masters ...*member) {
	for _, m := range masters {
		ctx, cancel := context.WithCancel(context.Background())
		done, socket, config := make(chan error, 1), m.port.open(), m.Config
		if g.wrap != nil {
			socket = g.wrap(socket)
		}
		tuning := g.tuning
		tuning.beforeWrite = m.beforeWrite
		go func() { done <- run(ctx, config, socket, tuning) }()
		m.stop = func() error { cancel(); return <-done }
	}
}

func (g *group) stop(masters ...*member) {
	for _, m := range masters {
		if m.stop != nil {
			if err := m.stop(); err != nil {
				g.t.Errorf("master %s: %v", m.Listen, err)
			}
			m.stop = nil
		}
	}
}

// refusal runs a master that should not start.
func (g *group) refusal(m *member, c Config) error {
	ctx, cancel := context.WithTimeout(g.t.Context(), patience)
	defer cancel()
	return run(ctx, c, m.port.open(), g.tuning)
}

func (m *member) status(ctx context.Context) (*api.StatusReply, error) {
	return api.NewMasterClient(m.conn).Status(ctx, &api.StatusRequest{})
}

// await returns the first status, from a running master, that passes the test.
func (g *group) await(what string, test func(*api.StatusReply) bool) (reply *api.StatusReply) {
	g.t.Helper()
	await.True(g.t, what, func() bool {
		for _, m := range g.masters {
			var err error
			if m.stop == nil {
				continue
			}
			if reply, err = m.status(g.t.Context()); err == nil && test(reply) {
				return true
			}
		}
		return false
	})
	return reply
}

func (g *group) healthy() *api.StatusReply {
	g.t.Helper()
	return g.await("health", (*api.StatusReply).GetHealthy)
}

// leader returns the leading master, and the others.
func (g *group) leader() (leader *member, followers []*member) {
	g.t.Helper()
	address := g.await("a leader", func(*api.StatusReply) bool { return true }).GetLeader()
	for _, m := range g.masters {
		if m.Listen == address {
			leader = m
		} else {
			followers = append(followers, m)
		}
	}
	return leader, followers
}

func (g *group) awaitLog(text string) {
	g.t.Helper()
	await.True(g.t, "a log of "+text, func() bool { return strings.Contains(g.logs.String(), text) })
}

type journal struct {
	mu   sync.Mutex
	text bytes.Buffer
}

func (j *journal) Write(line []byte) (int, error) {
	j.mu.Lock()
	defer j.mu.Unlock()
	return j.text.Write(line)
}

func (j *journal) String() string {
	j.mu.Lock()
	defer j.mu.Unlock()
	return j.text.String()
}

// heldPort keeps a master's port between its runs, so that no other process
// can take it. While the master is stopped, it hangs up on callers.
type heldPort struct {
	net.Listener
	mu   sync.Mutex
	user *lane
}

func holdPort(t *testing.T) *heldPort {
	socket, err := net.Listen("tcp", "127.0.0.1:0")
	must(t, err)
	t.Cleanup(func() { must(t, socket.Close()) })
	p := &heldPort{Listener: socket}
	must(t, p.open().Close())
	go func() {
		for conn, err := socket.Accept(); err == nil; conn, err = socket.Accept() {
			p.mu.Lock()
			user := p.user
			p.mu.Unlock()
			select {
			case user.conns <- conn:
			case <-user.ctx.Done():
				_ = conn.Close()
			}
		}
	}()
	return p
}

func (p *heldPort) open() net.Listener {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.user = newLane(context.Background(), p.Addr())
	return p.user
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func wantError(t *testing.T, err error, text string) {
	t.Helper()
	if err == nil || !strings.Contains(err.Error(), text) {
		t.Errorf("error = %v, want %q", err, text)
	}
}

// callRaft returns the transport of a master that is not one of the group.
func callRaft(t *testing.T, id *security.Identity) *raft.NetworkTransport {
	transport := raft.NewNetworkTransport(raftLayer{lane: newLane(t.Context(), nil), self: "caller", greeter: newGreeter(id, slog.New(slog.DiscardHandler))}, 1, patience, io.Discard)
	t.Cleanup(func() { must(t, transport.Close()) })
	return transport
}
