package master

import (
	"context"
	"fmt"
	"log/slog"
	"sync"
	"testing"

	"github.com/catenastore/catena/client"
	"github.com/catenastore/catena/internal/client/admin"
	"github.com/catenastore/catena/internal/daemon/server"
	"github.com/catenastore/catena/internal/test/await"
)

// realServer is a server with a disk, in this process.
type realServer struct {
	server.Config
	stop func()
}

func (g *group) startServer(masters ...*member) *realServer {
	s := &realServer{Config: server.Config{
		Dir: g.t.TempDir(), Listen: "127.0.0.1:0", Masters: addressesOf(masters...),
		MemoryBytes: 64 << 20, ReserveBytes: 64 << 20, Logger: slog.New(slog.NewTextHandler(&g.logs, nil)),
	}}
	s.start(g.t)
	return s
}

func (s *realServer) start(t *testing.T) {
	ctx, cancel := context.WithCancel(context.Background())
	var running sync.WaitGroup
	s.stop = func() { cancel(); running.Wait() }
	t.Cleanup(s.stop)
	running.Go(func() {
		if err := server.Run(ctx, s.Config); err != nil {
			t.Errorf("server: %v", err)
		}
	})
}

func addressesOf(masters ...*member) (addresses []string) {
	for _, m := range masters {
		addresses = append(addresses, m.self())
	}
	return addresses
}

// user is a client that can also act as an operator.
type user struct {
	*client.Client
	admin *admin.Client
}

func (g *group) dial(m *member) (c user, ctx context.Context) {
	ctx, cancel := context.WithTimeout(context.Background(), 4*testTimeout)
	g.t.Cleanup(cancel)
	await.True(g.t, "a client", func() bool { c.Client, _ = client.Dial(ctx, addressesOf(m)); return c.Client != nil })
	g.t.Cleanup(func() { must(g.t, c.Close()) })
	var err error
	c.admin, err = admin.Dial(ctx, admin.Config{Masters: addressesOf(m)})
	must(g.t, err)
	g.t.Cleanup(c.admin.Close)
	return c, ctx
}

// join starts m with an empty folder, and adds it.
func (g *group) join(ctx context.Context, c user, m *member, running ...*member) {
	g.t.Helper()
	m.Dir, m.Peers = g.t.TempDir(), addressesOf(append(running, m)...)
	g.start(m)
	must(g.t, c.admin.AddMaster(ctx, m.self()))
}

// objects is enough to reach each of a test's volumes.
const objects = 32

func fill(ctx context.Context, t *testing.T, c user, value string) {
	t.Helper()
	for i := range objects {
		_, err := c.Put(ctx, fmt.Sprint(i), []byte(value))
		must(t, err)
	}
}

func wantFilled(ctx context.Context, t *testing.T, c user, want string) {
	t.Helper()
	for i := range objects {
		if value, _, err := c.Get(ctx, fmt.Sprint(i)); err != nil || string(value) != want {
			t.Fatalf("object %d is %q, error %v; want %q", i, value, err, want)
		}
	}
}
