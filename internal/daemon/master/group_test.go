package master

import (
	"bytes"
	"context"
	"log/slog"
	"net"
	"strings"
	"sync"
	"testing"
	"time"

	"google.golang.org/grpc"

	"github.com/catenastore/catena/api"
	"github.com/catenastore/catena/internal/daemon/master/peers"
	"github.com/catenastore/catena/internal/daemon/master/storage"
	"github.com/catenastore/catena/internal/peerpb"
	"github.com/catenastore/catena/internal/test/await"
	"github.com/catenastore/catena/internal/transport/wire"
	"github.com/catenastore/catena/placement"
)

const testTimeout = 30 * time.Second

// group is a set of masters in this process.
type group struct {
	t       *testing.T
	tuning  tuning
	masters []*member
	logs    logBuffer
	wrap    func(net.Listener) net.Listener // may be nil
}

// member is one master, running or not.
type member struct {
	Config
	port        *heldPort
	conn        *grpc.ClientConn
	beforeWrite func() error
	old         bool         // it says that it is of release 1
	stop        func() error // nil while it is not running
}

func newGroup(t *testing.T, size int) *group {
	g := &group{t: t, tuning: defaultTuning()}
	g.tuning.Probation = 0
	settings := placement.DefaultSettings()
	settings.Volumes = 8
	var addresses []string
	for range size {
		m := &member{port: holdPort(t)}
		m.Config = Config{Dir: t.TempDir(), Listen: m.port.Addr().String(), Settings: settings, Logger: slog.New(slog.NewTextHandler(&g.logs, nil))}
		g.masters, addresses = append(g.masters, m), append(addresses, m.Listen)
	}
	for _, m := range g.masters {
		conn, err := wire.Dial(m.Listen)
		must(t, err)
		m.Peers, m.conn = addresses, conn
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
	g.tuning.Election *= 3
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
		if m.old {
			tuning.protocol = 0
		}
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
	ctx, cancel := context.WithTimeout(g.t.Context(), testTimeout)
	defer cancel()
	return run(ctx, c, m.port.open(), g.tuning)
}

// openFolder opens the folder of a master that is stopped.
func (m *member) openFolder(t *testing.T) *storage.Folder {
	t.Helper()
	f, err := storage.Open(storage.Options{Dir: m.Dir, Accept: m.checkRecord, Fail: func(err error) { t.Error(err) }})
	must(t, err)
	return f
}

// ask returns what a master says of itself to the others. The reply is nil if it says nothing.
func (m *member) ask(ctx context.Context) peers.Answer {
	reply, err := peerpb.NewQuorumClient(m.conn).Survey(ctx, &peerpb.SurveyRequest{})
	return peers.Answer{Address: m.Listen, Reply: reply, Err: err}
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

type logBuffer struct {
	mu   sync.Mutex
	text bytes.Buffer
}

func (b *logBuffer) Write(line []byte) (int, error) {
	b.mu.Lock()
	defer b.mu.Unlock()
	return b.text.Write(line)
}

func (b *logBuffer) String() string {
	b.mu.Lock()
	defer b.mu.Unlock()
	return b.text.String()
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
