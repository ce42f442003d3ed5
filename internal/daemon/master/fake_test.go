package master

import (
	"context"
	"fmt"
	"sync"
	"sync/atomic"
	"time"

	"github.com/catenastore/catena/internal/base/wait"
	"github.com/catenastore/catena/internal/peerpb"
	"github.com/catenastore/catena/internal/test/await"
	"github.com/catenastore/catena/internal/transport/wire"
	"github.com/catenastore/catena/placement"
)

// fakeServer holds no data. It finds the leader, sends heartbeats, and says that it has done whatever the map asks.
type fakeServer struct {
	group   *group
	request *peerpb.RegisterRequest
	stop    func()
	leases  atomic.Int64

	id placement.ServerID
	m  placement.Map
}

func registration(n int) *peerpb.RegisterRequest {
	return &peerpb.RegisterRequest{Protocol: peerpb.Protocol, Token: uint64(n), Boot: uint64(100 + n), Address: fmt.Sprintf("127.0.0.1:%d", n)}
}

func (g *group) addServers(count int) []*fakeServer {
	var servers []*fakeServer
	for n := 1; n <= count; n++ {
		servers = append(servers, g.addServer(registration(n)))
	}
	return servers
}

func (g *group) addServer(request *peerpb.RegisterRequest) *fakeServer {
	ctx, cancel := context.WithCancel(context.Background())
	var running sync.WaitGroup
	s := &fakeServer{group: g, request: request, stop: func() { cancel(); running.Wait() }}
	g.t.Cleanup(s.stop)
	running.Go(func() {
		for i := 0; wait.Sleep(ctx, 10*time.Millisecond); i++ {
			control := peerpb.NewControlClient(g.masters[i%len(g.masters)].conn)
			if s.id != 0 || s.register(ctx, control) {
				s.sendHeartbeats(ctx, control)
			}
		}
	})
	return s
}

func (s *fakeServer) register(ctx context.Context, control peerpb.ControlClient) bool {
	reply, err := control.Register(ctx, s.request)
	if err != nil {
		return false
	}
	if s.id = placement.ServerID(reply.GetServer()); s.id == 0 {
		s.request.Replaces = reply.GetBoot()
		return false
	}
	s.apply(wire.ToDelta(reply.GetMap()))
	return true
}

func (s *fakeServer) apply(d placement.Delta) {
	if err := s.m.Apply(d); err != nil {
		s.group.t.Errorf("server %v: %v", s.id, err)
	}
}

// sendHeartbeats sends each heartbeat once the last is answered, until the stream ends.
func (s *fakeServer) sendHeartbeats(ctx context.Context, control peerpb.ControlClient) {
	stream, err := control.Pulse(ctx)
	for err == nil && wait.Sleep(ctx, 20*time.Millisecond) {
		var directive *peerpb.Directive
		_ = stream.Send(s.heartbeat()) // Recv gives the reason for a failure
		for err == nil && directive.GetGrant() == nil {
			if directive, err = stream.Recv(); directive.GetDelta() != nil {
				s.apply(wire.ToDelta(directive.GetDelta()))
			}
		}
		if named := placement.Version(directive.GetGrant().GetVersion()); named > s.m.Version {
			s.group.t.Errorf("server %v: a grant names version %d before its delta", s.id, named)
		}
		if directive.GetGrant().GetLengthNanos() > 0 {
			s.leases.Add(1)
		}
	}
}

func (s *fakeServer) heartbeat() *peerpb.Heartbeat {
	h := &peerpb.Heartbeat{Protocol: peerpb.Protocol, Server: uint32(s.id), Boot: s.request.GetBoot(), Applied: uint64(s.m.Version), Cluster: s.m.Cluster}
	h.NewestProtocol = s.request.GetNewestProtocol()
	for _, c := range s.m.Chains {
		report := &peerpb.Report{Volume: uint32(c.Volume), Epoch: uint64(c.Epoch)}
		switch {
		case c.Settling && c.Has(s.id):
			report.Kind = uint32(placement.Ready)
		case c.Joiner == s.id:
			report.Kind = uint32(placement.CaughtUp)
		default:
			continue
		}
		h.Reports = append(h.Reports, report)
	}
	return h
}

// awaitLease stops the server once a master has served it for a while.
func (s *fakeServer) awaitLease() {
	await.True(s.group.t, "leases", func() bool { return s.leases.Load() > 5 })
	s.stop()
}
