package master

import (
	"slices"
	"time"

	"github.com/catenastore/catena/api"
	"github.com/catenastore/catena/internal/transport/wire"
	"github.com/catenastore/catena/placement"
)

// watchHeartbeatEvery is how often a watcher hears that its master is alive.
const watchHeartbeatEvery = 500 * time.Millisecond

// Watch sends the changes to the map, and to the set of masters.
func (s *clientService) Watch(request *api.WatchRequest, stream api.Master_WatchServer) error {
	heartbeats := time.NewTicker(watchHeartbeatEvery)
	defer heartbeats.Stop()
	var (
		sent     = placement.Version(request.GetVersion())
		newcomer = sent == 0 // it knows only the addresses that it was given
		told     []string
	)
	for due := true; ; {
		changed := s.clusterMap.Changed()
		d, newer := s.clusterMap.Since(sent)
		mapped := s.clusterMap.Exists() // until then, a watcher of another cluster cannot be told from one of ours
		// This comes after the read, since the map may only just have been made.
		if err := s.checkCluster(request.GetCluster()); err != nil {
			return err
		}
		if newer || due {
			event := &api.WatchEvent{}
			if newer {
				event.Delta, sent = wire.FromDelta(d), d.To
			}
			// A removed master follows no leader, and would replace a good list with an old one.
			if masters := s.group.Masters(); !slices.Equal(masters, told) && (newcomer || (s.group.Leader() != "" && s.group.CaughtUp() && mapped)) {
				event.Masters, told = masters, masters
			}
			if err := stream.Send(event); err != nil {
				return err
			}
			due, newcomer = false, false
		}
		select {
		case <-changed:
		case <-heartbeats.C:
			if s.group.Leader() == "" {
				return s.group.NotLeading()
			}
			due = true
		case <-stream.Context().Done():
			return stream.Context().Err()
		}
	}
}
