package client

import (
	"context"
	"errors"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/lni/goutils/leaktest"
	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/catenastore/catena/api"
	"github.com/catenastore/catena/internal/wire"
	"github.com/catenastore/catena/placement"
)

// testLimit only turns a hang into a failure.
const testLimit = 30 * time.Second

type fakeMaster struct {
	api.UnimplementedMasterServer
	address string
	stop    func()

	first      atomic.Pointer[api.WatchEvent]
	events     chan *api.WatchEvent
	leaderless atomic.Bool
	watches    atomic.Int32 // ever
	open       atomic.Int32 // watches under way
	recovers   atomic.Int32
	status     atomic.Pointer[api.StatusReply]
	refusal    atomic.Pointer[status.Status] // of Recover
}

func newFakeMaster(t testing.TB, m *placement.Map, peers ...string) *fakeMaster {
	f := &fakeMaster{events: make(chan *api.WatchEvent)}
	f.first.Store(&api.WatchEvent{Delta: wire.FromDelta(m.Snapshot()), Masters: peers})
	f.status.Store(&api.StatusReply{})
	f.address, f.stop = serve(t, func(g *grpc.Server) { api.RegisterMasterServer(g, f) })
	return f
}

var errNoLeader = status.Error(codes.Unavailable, "there is no leader")

func (f *fakeMaster) Watch(_ *api.WatchRequest, stream api.Master_WatchServer) error {
	f.open.Add(1)
	defer f.open.Add(-1)
	f.watches.Add(1)
	if f.leaderless.Load() {
		return errNoLeader
	}
	for event := f.first.Load(); ; {
		if err := stream.Send(event); err != nil {
			return err
		}
		select {
		case event = <-f.events:
		case <-stream.Context().Done():
			return nil
		}
	}
}

func (f *fakeMaster) Status(context.Context, *api.StatusRequest) (*api.StatusReply, error) {
	if f.leaderless.Load() {
		return nil, errNoLeader
	}
	return f.status.Load(), nil
}

func (f *fakeMaster) Recover(_ context.Context, r *api.RecoverRequest) (*api.RecoverReply, error) {
	f.recovers.Add(1)
	reply := &api.RecoverReply{}
	for _, volume := range r.Volumes {
		reply.Volumes = append(reply.Volumes, &api.RecoveredVolume{Volume: volume, Server: 3, Empty: r.AcceptLoss})
	}
	return reply, f.refusal.Load().Err()
}

// newMap returns a map in which every chain has all the servers, in order.
func newMap(volumes int, servers ...*fakeServer) *placement.Map {
	m := &placement.Map{Cluster: "test", Version: 10, Era: 5, Settings: placement.DefaultSettings()}
	m.Settings.Volumes, m.Settings.Reads = volumes, placement.ReadTail
	var members []placement.ServerID
	for i, s := range servers {
		members = append(members, placement.ServerID(i+1))
		m.Servers = append(m.Servers, placement.Server{ID: members[i], Address: s.address, State: placement.Up})
	}
	for v := range volumes {
		m.Chains = append(m.Chains, placement.Chain{Volume: placement.VolumeID(v), Epoch: 1, Members: members})
	}
	return m
}

// cluster is a client of fakes. Its clock stands still unless the test ticks it.
type cluster struct {
	*Client
	t                  testing.TB
	ctx                context.Context
	m                  *placement.Map
	master             *fakeMaster
	head, middle, tail *fakeServer
	clock              chan time.Time
}

func newCluster(t testing.TB, volumes int) *cluster {
	t.Helper()
	t.Cleanup(leaktest.AfterTest(t))
	head, middle, tail := newFakeServer(t), newFakeServer(t), newFakeServer(t)
	m := newMap(volumes, head, middle, tail)
	c := connect(t, newFakeMaster(t, m))
	c.m, c.head, c.middle, c.tail = m, head, middle, tail
	return c
}

func connect(t testing.TB, master *fakeMaster) *cluster {
	t.Helper()
	c := &cluster{t: t, ctx: limited(t), master: master, clock: make(chan time.Time)}
	var err error
	if c.Client, err = Dial(c.ctx, []string{master.address}, func(o *options) { o.ticks = c.clock }); err != nil {
		t.Fatal(err)
	}
	t.Cleanup(c.stop)
	return c
}

func limited(t testing.TB) context.Context {
	ctx, cancel := context.WithTimeout(t.Context(), testLimit)
	t.Cleanup(cancel)
	return ctx
}

func (c *cluster) servers() []*fakeServer { return []*fakeServer{c.head, c.middle, c.tail} }

// change edits the map, and returns once the client has it.
func (c *cluster) change(edit func(*placement.Map)) {
	c.t.Helper()
	edit(c.m)
	c.m.Version++
	event := &api.WatchEvent{Delta: wire.FromDelta(c.m.Snapshot())}
	c.master.first.Store(event)
	c.master.events <- event
	c.awaitMap(c.m.Version)
}

func (c *cluster) awaitMap(version placement.Version) {
	c.t.Helper()
	eventually(c.t, "the client gets the map", func() bool { return c.view.Load().Version == version })
}

// rechain gives every volume these members.
func (c *cluster) rechain(members ...placement.ServerID) {
	c.t.Helper()
	c.change(func(m *placement.Map) {
		for v := range m.Chains {
			m.Chains[v].Epoch++
			m.Chains[v].Members = members
		}
	})
}

// start runs f in the background, and returns a function that waits for it.
func start(f func() error) (wait func() error) {
	result := make(chan error, 1)
	go func() { result <- f() }()
	return sync.OnceValue(func() error { return <-result })
}

func (c *cluster) put(ctx context.Context) error {
	_, err := c.Put(ctx, "id", []byte("value"))
	return err
}

func (c *cluster) get(ctx context.Context) error {
	_, _, err := c.Get(ctx, "id")
	return err
}

// deadline is a context whose deadline passes when the test says so.
type deadline struct {
	context.Context
	done chan struct{}
}

func newDeadline() deadline              { return deadline{context.Background(), make(chan struct{})} }
func (d deadline) pass()                 { close(d.done) }
func (d deadline) Done() <-chan struct{} { return d.done }

func (d deadline) Err() error {
	select {
	case <-d.done:
		return context.DeadlineExceeded
	default:
		return nil
	}
}

func eventually(t testing.TB, what string, condition func() bool) {
	t.Helper()
	for limit := time.Now().Add(testLimit); !condition(); time.Sleep(time.Millisecond) {
		if time.Now().After(limit) {
			t.Fatalf("timed out waiting until %s", what)
		}
	}
}

// wantError checks that err matches the wanted errors, and no other that callers test for.
func wantError(t testing.TB, err error, want ...error) {
	t.Helper()
	if (err == nil) != (len(want) == 0) {
		t.Fatalf("got error %v, want %v", err, want)
	}
	for _, kind := range slices.Concat(want, []error{
		ErrNotFound, ErrConditionFailed, ErrInvalidID, ErrTooLarge, ErrNotNumber, ErrOverflow, ErrNoSpace, ErrTooFewReplicas,
		ErrDamaged, ErrUnavailable, ErrOutcomeUnknown, ErrClosed, context.Canceled, context.DeadlineExceeded,
	}) {
		if errors.Is(err, kind) != slices.Contains(want, kind) {
			t.Fatalf("got error %q, want one that matches just %q", err, want)
		}
	}
}

func wantText(t testing.TB, err error, parts ...string) {
	t.Helper()
	for _, part := range parts {
		if err == nil || !strings.Contains(err.Error(), part) {
			t.Errorf("got error %v, want one that says %q", err, part)
		}
	}
}
