package master

import (
	"context"
	"time"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/catenastore/catena/api"
	"github.com/catenastore/catena/internal/transport/wire"
	"github.com/catenastore/catena/placement"
	"github.com/catenastore/catena/recovery"
)

func (s *clientService) Drain(_ context.Context, request *api.DrainRequest) (*api.DrainReply, error) {
	l, err := s.leading()
	if err != nil {
		return nil, err
	}
	return &api.DrainReply{}, l.changeOnRequest(func(p *recovery.Planner, now time.Duration) (placement.Delta, error) {
		return p.Drain(placement.ServerID(request.GetServer()), !request.GetCancel(), now)
	})
}

func (s *clientService) RemoveServer(_ context.Context, request *api.RemoveServerRequest) (*api.RemoveServerReply, error) {
	l, err := s.leading()
	if err != nil {
		return nil, err
	}
	return &api.RemoveServerReply{}, l.changeOnRequest(func(p *recovery.Planner, now time.Duration) (placement.Delta, error) {
		return p.Remove(placement.ServerID(request.GetServer()), now)
	})
}

func (s *clientService) Configure(_ context.Context, request *api.ConfigureRequest) (*api.ConfigureReply, error) {
	l, err := s.leading()
	if err != nil {
		return nil, err
	}
	reply := &api.ConfigureReply{}
	return reply, l.changeOnRequest(func(p *recovery.Planner, now time.Duration) (placement.Delta, error) {
		return p.Configure(func(next *placement.Settings) {
			setNumber(&next.Replicas, request.Replicas)
			setNumber(&next.MinReplicas, request.MinReplicas)
			setNumber(&next.RepairAfter, request.RepairAfterNanos)
			setNumber(&next.RecoveryRate, request.RecoveryRate)
			if request.Balance != nil {
				next.Balance = *request.Balance
			}
			if request.Maintenance != nil {
				next.Maintenance = *request.Maintenance
			}
			reply.Settings = wire.FromSettings(*next)
		}, now)
	})
}

func (s *clientService) Recover(_ context.Context, request *api.RecoverRequest) (*api.RecoverReply, error) {
	l, err := s.leading()
	if err != nil {
		return nil, err
	}
	var (
		volumes []placement.VolumeID
		plan    []recovery.Recovered
		refusal error
	)
	for _, v := range request.GetVolumes() {
		volumes = append(volumes, placement.VolumeID(v))
	}
	if l.change(func(p *recovery.Planner, now time.Duration) (d placement.Delta) {
		plan, d, refusal = p.Recover(volumes, request.GetAcceptLoss(), now)
		return d
	}) != nil {
		return nil, status.Error(codes.Unavailable, "the leader changed, and the volumes may or may not have been recovered: see `catena status`")
	}
	if refusal != nil {
		return nil, l.refuse(refusal)
	}
	// With nothing to commit, a deposed leader would answer from an old map.
	if (!request.GetAcceptLoss() || len(plan) == 0) && l.confirm() != nil {
		return nil, s.group.NotLeading()
	}
	reply := &api.RecoverReply{}
	for _, r := range plan {
		reply.Volumes = append(reply.Volumes, &api.RecoveredVolume{Volume: uint32(r.Volume), Server: uint32(r.Server), Empty: r.Empty})
	}
	return reply, nil
}

func setNumber[T ~int | ~int64](setting *T, value *int64) {
	if value != nil {
		*setting = T(*value)
	}
}

// changeOnRequest commits a change that an operator asked for, and returns a gRPC error.
// The change must be safe to repeat, because the operator tries again if the leader changes.
func (l *leader) changeOnRequest(propose func(*recovery.Planner, time.Duration) (placement.Delta, error)) error {
	var (
		d       placement.Delta
		refusal error
	)
	err := l.change(func(p *recovery.Planner, now time.Duration) placement.Delta {
		d, refusal = propose(p, now)
		return d
	})
	// With nothing to commit, a deposed leader would answer from an old map.
	if err != nil || (isEmpty(d) && l.confirm() != nil) {
		return l.notLeading()
	}
	if refusal != nil {
		return status.Error(codes.FailedPrecondition, refusal.Error())
	}
	return nil
}
