package master

import (
	"context"
	"time"

	"github.com/catenastore/catena/api"
	"github.com/catenastore/catena/internal/transport/wire"
	"github.com/catenastore/catena/recovery"
)

func (s *clientService) Status(_ context.Context, _ *api.StatusRequest) (*api.StatusReply, error) {
	g := s.reign.Load()
	if g == nil {
		return nil, s.notLeading()
	}
	var view recovery.Status
	g.consult(func(p *recovery.Planner, now time.Duration) { view = p.Status(now) })
	g.health.addTo(&view, s.seats())
	cluster, settings := s.atlas.charter()
	reply := fromStatus(view)
	reply.Cluster, reply.Settings, reply.Events = cluster, wire.FromSettings(settings), g.chronicle.list()
	reply.Leader, reply.Masters = s.self, s.masters()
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
