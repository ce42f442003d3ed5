package server

import (
	"context"
	"errors"
	"io"
	"log/slog"
	"net"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/lni/goutils/leaktest"
	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/catenastore/catena/api"
	"github.com/catenastore/catena/client"
	"github.com/catenastore/catena/internal/base/wait"
	"github.com/catenastore/catena/internal/client/admin"
	"github.com/catenastore/catena/internal/daemon/master"
	"github.com/catenastore/catena/internal/peerpb"
	"github.com/catenastore/catena/internal/tools/local"
	"github.com/catenastore/catena/internal/transport/wire"
	"github.com/catenastore/catena/placement"
)

// pair is a master and two servers in this process, with one volume on both.
type pair struct {
	ctx    context.Context
	client *client.Client
	admin  *admin.Client
	head   *grpc.ClientConn
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func quiet(t *testing.T, masters ...string) Config {
	return Config{
		Dir: t.TempDir(), Listen: "127.0.0.1:0", Masters: masters,
		MemoryBytes: 64 << 20, ReserveBytes: 64 << 20, Logger: slog.New(slog.DiscardHandler),
		unreadTimeout: 3 * overloadCheckEvery,
	}
}

func startPair(t *testing.T) *pair {
	t.Cleanup(leaktest.AfterTest(t))
	ports, err := local.ReservePorts(1)
	must(t, err)
	t.Cleanup(ports.Release)
	address := (&net.TCPAddr{IP: net.IPv4(127, 0, 0, 1), Port: ports.First}).String()
	settings := placement.DefaultSettings()
	settings.Volumes, settings.Replicas, settings.ExpectServers = 1, 2, 2
	configs := []Config{quiet(t, address), quiet(t, address)}
	masterConfig := master.Config{Dir: t.TempDir(), Listen: address, Settings: settings, Logger: configs[0].Logger}

	ctx, cancel := context.WithTimeout(t.Context(), 2*time.Minute)
	var running sync.WaitGroup
	t.Cleanup(func() { cancel(); running.Wait() })
	run := func(process func() error) {
		running.Go(func() {
			if err := process(); err != nil {
				t.Error(err)
				cancel()
			}
		})
	}
	run(func() error { return master.Run(ctx, masterConfig) })
	for _, c := range configs {
		run(func() error { return Run(ctx, c) })
	}

	p := &pair{ctx: ctx}
	for p.client == nil && wait.Sleep(ctx, 10*time.Millisecond) { // the master may not be listening yet
		p.client, err = client.Dial(ctx, []string{address})
	}
	must(t, errors.Join(err, ctx.Err()))
	t.Cleanup(func() { must(t, p.client.Close()) })
	p.admin, err = admin.Dial(ctx, admin.Config{Masters: []string{address}})
	must(t, err)
	t.Cleanup(p.admin.Close)
	_, err = p.client.Put(ctx, "x", []byte("first"))
	must(t, err)
	p.head, err = wire.Dial(p.client.Locate("x").Chain[0])
	must(t, err)
	t.Cleanup(func() { must(t, p.head.Close()) })
	return p
}

// exchange sends one batch, closes its side, and collects the statuses by tag.
func (p *pair) exchange(t *testing.T, batch *api.RequestBatch) (map[uint64]api.Status, error) {
	stream, err := api.NewStoreClient(p.head).Exchange(p.ctx)
	must(t, err)
	must(t, stream.Send(batch))
	must(t, stream.CloseSend())
	statuses := map[uint64]api.Status{}
	for {
		replies, err := stream.Recv()
		if errors.Is(err, io.EOF) {
			return statuses, nil
		} else if err != nil {
			return nil, err
		}
		for _, r := range replies.Replies {
			statuses[r.Tag] = r.Status
		}
	}
}

func TestMalformedRequestsAreRefusedAndChangeNothing(t *testing.T) {
	p, x := startPair(t), []byte("x")
	cases := []struct {
		request *api.Request
		want    api.Status
	}{
		{&api.Request{Id: x}, api.Status_STATUS_INVALID},
		{&api.Request{Op: 256 + api.Op_OP_DELETE, Id: x}, api.Status_STATUS_INVALID},
		{&api.Request{Op: -1, Id: x}, api.Status_STATUS_INVALID},
		{&api.Request{Op: api.Op_OP_PUT}, api.Status_STATUS_INVALID},
		{&api.Request{Op: api.Op_OP_PUT, Id: make([]byte, placement.MaxIDBytes+1)}, api.Status_STATUS_INVALID},
		{&api.Request{Op: api.Op_OP_PUT, Id: x, Condition: 256}, api.Status_STATUS_INVALID},
		{&api.Request{Op: api.Op_OP_PUT, Id: x, Number: 1}, api.Status_STATUS_INVALID}, // the batch names no client
		{&api.Request{Op: api.Op_OP_PUT, Id: x, Value: make([]byte, placement.MaxValueBytes+1)}, api.Status_STATUS_TOO_LARGE},
		{&api.Request{Op: api.Op_OP_PUT, Id: x, Attributes: &api.Attributes{ContentType: "\n"}}, api.Status_STATUS_INVALID},
		{fromLaterRelease(&api.Request{Op: api.Op_OP_DELETE, Id: x}), api.Status_STATUS_INVALID},
		{&api.Request{Op: api.Op_OP_LIST}, api.Status_STATUS_INVALID},
		{&api.Request{Op: api.Op_OP_LIST, Limit: 1, Volume: 1 << 31}, api.Status_STATUS_MOVED},
		{&api.Request{Op: api.Op_OP_DIGEST, Version: 1 << 63}, api.Status_STATUS_NOT_FOUND},
	}
	batch := new(api.RequestBatch)
	for i, c := range cases {
		c.request.Tag = uint64(i)
		batch.Requests = append(batch.Requests, c.request)
	}
	statuses, err := p.exchange(t, batch)
	must(t, err)
	for i, c := range cases {
		if got := statuses[uint64(i)]; got != c.want {
			t.Errorf("request %d got %v, want %v", i, got, c.want)
		}
	}

	foreign := &api.RequestBatch{Cluster: "another", Requests: []*api.Request{{Op: api.Op_OP_DELETE, Id: x}}}
	if _, err := p.exchange(t, foreign); status.Code(err) != codes.FailedPrecondition {
		t.Errorf("a batch for another cluster got %v", err)
	}
	if _, err := api.NewStoreClient(p.head).Audit(p.ctx, &api.AuditRequest{Volume: 1}); status.Code(err) != codes.InvalidArgument {
		t.Errorf("an audit of no volume got %v", err)
	}
	if value, _, err := p.client.Get(p.ctx, "x"); err != nil || string(value) != "first" {
		t.Errorf("x is now %q, %v", value, err)
	}
}

func TestALinkNeedsTheRightGreeting(t *testing.T) {
	p := startPair(t)
	report, err := p.admin.Status(p.ctx)
	must(t, err)
	for want, greeting := range map[string]*peerpb.Greeting{
		"protocol 0":         nil,
		"protocol 99":        {Protocol: 99},
		"belongs to cluster": {Protocol: peerpb.Protocol, Cluster: "another"},
		"not s7":             {Protocol: peerpb.Protocol, Cluster: report.Cluster, To: 7},
	} {
		stream, err := peerpb.NewPeerClient(p.head).Link(p.ctx)
		must(t, err)
		must(t, stream.Send(&peerpb.Frame{Greeting: greeting}))
		if _, err := stream.CloseAndRecv(); status.Code(err) != codes.FailedPrecondition || !strings.Contains(err.Error(), want) {
			t.Errorf("greeting %v got %v, want a refusal with %q", greeting, err, want)
		}
	}
}

func TestAnEmptyVolumeVerifies(t *testing.T) {
	p := startPair(t)
	must(t, p.client.Delete(p.ctx, "x"))
	if got, err := p.admin.Verify(p.ctx, nil); err != nil || len(got.Problems) > 0 || got.Volumes != 1 {
		t.Errorf("got %+v, %v", got, err)
	}
}

func TestAServerIsNoMaster(t *testing.T) {
	p := startPair(t)
	if err := Run(p.ctx, quiet(t, p.client.Locate("x").Chain[0])); err == nil || !strings.Contains(err.Error(), "is not a master") {
		t.Errorf("got %v", err)
	}
}
