package master

import (
	"context"
	"time"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/catenastore/catena/api"
	"github.com/catenastore/catena/internal/wire"
	"github.com/catenastore/catena/placement"
	"github.com/catenastore/catena/recovery"
)

// clientService serves api.Master. A follower gets only the calls that forward could not pass on.
type clientService struct {
	api.UnimplementedMasterServer
	*master
}

func (s *clientService) Status(ctx context.Context, request *api.StatusRequest) (*api.StatusReply, error) {
	g := s.reign.Load()
	if g == nil {
		return nil, s.notLeading()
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
		return nil, s.notLeading()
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
