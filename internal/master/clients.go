package master

import (
	"context"
	"time"

	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/metadata"
	"google.golang.org/grpc/status"

	"github.com/catenastore/catena/api"
	"github.com/catenastore/catena/internal/wire"
	"github.com/catenastore/catena/placement"
	"github.com/catenastore/catena/recovery"
)

const (
	// watchPulse is how often a watcher hears that its master is alive.
	watchPulse = 500 * time.Millisecond
	// relayedKey marks a call that a follower has passed on, so that it goes no further.
	relayedKey = "catena-relayed"
	// relayTimeout frees a caller from a leader that has stopped answering.
	relayTimeout = 2 * time.Second
)

// clientService serves api.Master.
type clientService struct {
	api.UnimplementedMasterServer
	*master
}

func (s *clientService) Watch(request *api.WatchRequest, stream api.Master_WatchServer) error {
	pulse := time.NewTicker(watchPulse)
	defer pulse.Stop()
	sent := placement.Version(request.GetVersion())
	event, due := &api.WatchEvent{Masters: s.masters()}, true
	for {
		changed := s.atlas.changes()
		d, newer := s.atlas.since(sent)
		// This comes after the read, since the map may only just have been made.
		if err := s.checkCluster(request.GetCluster()); err != nil {
			return err
		}
		if newer {
			event.Delta, sent = wire.FromDelta(d), d.To
		}
		if newer || due {
			if err := stream.Send(event); err != nil {
				return err
			}
			event, due = &api.WatchEvent{}, false
		}
		select {
		case <-changed:
		case <-pulse.C:
			if s.leader() == "" {
				return s.notLeading()
			}
			due = true
		case <-stream.Context().Done():
			return stream.Context().Err()
		}
	}
}

func (s *clientService) Status(ctx context.Context, request *api.StatusRequest) (*api.StatusReply, error) {
	g := s.reign.Load()
	if g == nil {
		return relay(ctx, s.master, api.MasterClient.Status, request)
	}
	var view recovery.Status
	g.consult(func(p *recovery.Planner, now time.Duration) { view = p.Status(now) })
	cluster, settings := s.atlas.charter()
	reply := fromStatus(view)
	reply.Cluster, reply.Settings, reply.Events = cluster, wire.FromSettings(settings), g.chronicle.list()
	reply.Leader, reply.Masters = s.self, s.masters()
	return reply, nil
}

func (s *clientService) Recover(ctx context.Context, request *api.RecoverRequest) (*api.RecoverReply, error) {
	g := s.reign.Load()
	if g == nil {
		return relay(ctx, s.master, api.MasterClient.Recover, request)
	}
	var (
		volumes []placement.VolumeID
		plan    []recovery.Recovered
		refusal error
	)
	for _, v := range request.GetVolumes() {
		volumes = append(volumes, placement.VolumeID(v))
	}
	if g.change(func(p *recovery.Planner, now time.Duration) (d placement.Delta) {
		plan, d, refusal = p.Recover(volumes, request.GetAcceptLoss(), now)
		return d
	}) != nil {
		return nil, status.Error(codes.Unavailable, "the leader changed, and the volumes may or may not have been recovered: see `catena status`")
	}
	if refusal != nil {
		return nil, status.Error(codes.FailedPrecondition, refusal.Error())
	}
	reply := &api.RecoverReply{}
	for _, r := range plan {
		reply.Volumes = append(reply.Volumes, &api.RecoveredVolume{Volume: uint32(r.Volume), Server: uint32(r.Server), Empty: r.Empty})
	}
	return reply, nil
}

// relay passes a call to the leader.
func relay[Request, Reply any](
	ctx context.Context,
	m *master,
	method func(api.MasterClient, context.Context, *Request, ...grpc.CallOption) (*Reply, error),
	request *Request,
) (*Reply, error) {
	leader := m.leader()
	conn := m.peers[leader]
	if conn == nil || len(metadata.ValueFromIncomingContext(ctx, relayedKey)) > 0 {
		return nil, m.notLeading()
	}
	ctx, cancel := context.WithTimeout(metadata.AppendToOutgoingContext(ctx, relayedKey, "1"), relayTimeout)
	defer cancel()
	reply, err := method(api.NewMasterClient(conn), ctx, request)
	if code := status.Code(err); code == codes.Unavailable || code == codes.DeadlineExceeded {
		return nil, status.Errorf(codes.Unavailable, "no answer from the leader at %s: %s", leader, status.Convert(err).Message())
	}
	return reply, err
}
