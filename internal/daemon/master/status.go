package master

import (
	"context"
	"slices"
	"time"

	"github.com/catenastore/catena/api"
	"github.com/catenastore/catena/internal/transport/wire"
	"github.com/catenastore/catena/recovery"
)

func (s *clientService) Status(_ context.Context, _ *api.StatusRequest) (*api.StatusReply, error) {
	l, err := s.leading()
	if err != nil {
		return nil, err
	}
	var view recovery.Status
	l.withPlanner(func(p *recovery.Planner, now time.Duration) { view = p.Status(now) })
	// The planner knows nothing of the masters, or of the wall clock.
	if !l.term.Committing() {
		view.Healthy = false
		view.Problems = slices.Insert(view.Problems, 0, "the masters commit nothing, so no failure would be mended: most of them need a disk that works, and a network that passes large messages")
	}
	view.Problems = append(view.Problems, l.term.Problems()...)
	view.Problems = append(view.Problems, l.certificates.problems(l.term.LastPoll(), view.Servers)...)
	view.Problems = append(view.Problems, upgradeProblems(l.term.Protocols())...)
	reply := fromStatus(view)
	reply.Cluster, reply.Settings, reply.Events = s.clusterMap.Cluster(), wire.FromSettings(s.clusterMap.Settings()), l.events.list()
	reply.Leader, reply.Masters = s.self, s.group.Masters()
	return reply, nil
}

// fromStatus returns the planner's part of a reply.
func fromStatus(view recovery.Status) *api.StatusReply {
	reply := &api.StatusReply{
		Healthy:      view.Healthy,
		MapVersion:   uint64(view.Version),
		Problems:     view.Problems,
		VolumeHealth: string(view.Health),
		Volumes: &api.VolumeCounts{
			Total:       uint32(view.Volumes.Total),
			Degraded:    uint32(view.Volumes.Degraded),
			Unavailable: uint32(view.Volumes.Unavailable),
			Moving:      uint32(view.Volumes.Moving),
		},
		Backlog: &api.Backlog{Repairs: uint32(view.Backlog.Repairs), Moves: uint32(view.Backlog.Moves), LeftNanos: int64(view.Backlog.Left)},
	}
	for _, server := range view.Servers {
		reply.Servers = append(reply.Servers, &api.ServerStatus{
			Id:           uint32(server.ID),
			Address:      server.Address,
			Zone:         server.Zone,
			State:        wire.FromServerState(server.State),
			Replicas:     uint32(server.Replicas),
			Heads:        uint32(server.Heads),
			Tails:        uint32(server.Tails),
			Draining:     server.Draining,
			OpsPerSecond: server.OpsPerSecond,
		})
	}
	for _, c := range view.Copies {
		reply.Copies = append(reply.Copies, &api.CopyStatus{
			Volume: uint32(c.Volume), Source: uint32(c.Source), Target: uint32(c.Target),
			Reason: c.Reason, ElapsedNanos: int64(c.Elapsed), LeftNanos: int64(c.Left),
		})
	}
	return reply
}
