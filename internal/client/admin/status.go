package admin

import (
	"context"
	"fmt"

	"github.com/catenastore/catena/api"
	"github.com/catenastore/catena/placement"
)

// Status is the leading master's report on the cluster. Its slices are never nil.
type Status struct {
	// Healthy means that every chain is placed and full-length, on live servers, with no move under way or due.
	Healthy    bool           `json:"healthy"`
	Cluster    string         `json:"cluster"`
	MapVersion uint64         `json:"map_version"`
	Settings   Settings       `json:"settings"`
	Leader     string         `json:"leader"`
	Masters    []string       `json:"masters"`
	Servers    []ServerStatus `json:"servers"`
	Volumes    VolumeCounts   `json:"volumes"`
	Problems   []string       `json:"problems"` // in words, each with the way out

	// VolumeHealth has a letter for each volume: h(ealthy), m(oving), d(egraded) or u(navailable).
	VolumeHealth string  `json:"volume_health"`
	Copies       []Copy  `json:"copies"` // under way; the oldest 100
	Backlog      Backlog `json:"backlog"`
	Events       []Event `json:"events"` // the leader's latest 100, oldest first
}

// ServerStatus describes a server, and counts its places in chains.
type ServerStatus struct {
	ID       string `json:"id"` // such as "s3"
	Address  string `json:"address"`
	Zone     string `json:"zone"`
	State    string `json:"state"` // "up", "down", "draining" or "drained"
	Replicas int    `json:"replicas"`
	Heads    int    `json:"heads"`
	Tails    int    `json:"tails"`

	OpsPerSecond float64 `json:"ops_per_s"` // requests from clients, over the last second
}

// VolumeCounts counts volumes by their state.
type VolumeCounts struct {
	Total       int `json:"total"`
	Degraded    int `json:"degraded"`
	Unavailable int `json:"unavailable"`
	Moving      int `json:"moving"`
}

// Status asks the masters about the cluster. Like [Dial], it fails at once if
// they all refuse the connection, and otherwise waits for a leader.
func (c *Client) Status(ctx context.Context) (Status, error) {
	_, reply, err := c.conn.FindMaster(ctx)
	if err != nil {
		return Status{}, fmt.Errorf("status: %w", err)
	}
	return toStatus(reply), nil
}

func toStatus(reply *api.StatusReply) Status {
	volumes := reply.Volumes
	s := Status{
		Healthy:    reply.Healthy,
		Cluster:    reply.Cluster,
		MapVersion: reply.MapVersion,
		Settings:   toSettings(reply.Settings),
		Leader:     reply.Leader,
		Masters:    append([]string{}, reply.Masters...),
		Servers:    make([]ServerStatus, len(reply.Servers)),
		Volumes: VolumeCounts{
			Total:       int(volumes.GetTotal()),
			Degraded:    int(volumes.GetDegraded()),
			Unavailable: int(volumes.GetUnavailable()),
			Moving:      int(volumes.GetMoving()),
		},
		Problems:     append([]string{}, reply.Problems...),
		VolumeHealth: reply.VolumeHealth,
		Copies:       toCopies(reply.Copies),
		Backlog:      toBacklog(reply.Backlog),
		Events:       toEvents(reply.Events),
	}
	for i, server := range reply.Servers {
		s.Servers[i] = ServerStatus{
			ID:           placement.ServerID(server.Id).String(),
			Address:      server.Address,
			Zone:         server.Zone,
			State:        stateOf(server),
			Replicas:     int(server.Replicas),
			Heads:        int(server.Heads),
			Tails:        int(server.Tails),
			OpsPerSecond: server.OpsPerSecond,
		}
	}
	return s
}

func stateOf(s *api.ServerStatus) string {
	switch {
	case s.Draining && s.Replicas == 0:
		return "drained"
	case s.State != api.ServerState_SERVER_STATE_UP:
		return placement.Down.String()
	case s.Draining:
		return "draining"
	}
	return placement.Up.String()
}
