package dispatchtest

import (
	"context"
	"sync/atomic"
	"testing"

	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/catenastore/catena/api"
	"github.com/catenastore/catena/internal/transport/wire"
	"github.com/catenastore/catena/placement"
)

// Master is a master whose map and answers the test gives.
type Master struct {
	api.UnimplementedMasterServer
	Address string
	Stop    func()

	first      atomic.Pointer[api.WatchEvent]
	Events     chan *api.WatchEvent
	Leaderless atomic.Bool
	Slow       atomic.Bool  // a new watch gets nothing but Events
	Watches    atomic.Int32 // ever
	Open       atomic.Int32 // watches under way
	Recovers   atomic.Int32
	Report     atomic.Pointer[api.StatusReply]
	Refusal    atomic.Pointer[status.Status] // of Recover
}

// NewMaster returns a master that offers m, and names peers, until the test ends.
func NewMaster(t testing.TB, m *placement.Map, peers ...string) *Master {
	f := &Master{Events: make(chan *api.WatchEvent)}
	f.first.Store(&api.WatchEvent{Delta: wire.FromDelta(m.Snapshot()), Masters: peers})
	f.Report.Store(&api.StatusReply{})
	f.Address, f.Stop = listen(t, func(g *grpc.Server) { api.RegisterMasterServer(g, f) })
	return f
}

var errNoLeader = status.Error(codes.Unavailable, "there is no leader")

// Watch implements [api.MasterServer].
func (f *Master) Watch(_ *api.WatchRequest, stream api.Master_WatchServer) error {
	f.Open.Add(1)
	defer f.Open.Add(-1)
	f.Watches.Add(1)
	if f.Leaderless.Load() {
		return errNoLeader
	}
	if !f.Slow.Load() {
		if err := stream.Send(f.first.Load()); err != nil {
			return err
		}
	}
	for {
		select {
		case event := <-f.Events:
			if err := stream.Send(event); err != nil {
				return err
			}
		case <-stream.Context().Done():
			return nil
		}
	}
}

// Status implements [api.MasterServer].
func (f *Master) Status(context.Context, *api.StatusRequest) (*api.StatusReply, error) {
	if f.Leaderless.Load() {
		return nil, errNoLeader
	}
	return f.Report.Load(), nil
}

// Recover implements [api.MasterServer].
func (f *Master) Recover(_ context.Context, r *api.RecoverRequest) (*api.RecoverReply, error) {
	f.Recovers.Add(1)
	reply := &api.RecoverReply{}
	for _, volume := range r.Volumes {
		reply.Volumes = append(reply.Volumes, &api.RecoveredVolume{Volume: volume, Server: 3, Empty: r.AcceptLoss})
	}
	return reply, f.Refusal.Load().Err()
}
