package chaos

import (
	"context"
	"slices"
	"time"

	"github.com/catenastore/catena/api"
	"github.com/catenastore/catena/internal/base/wait"
	"github.com/catenastore/catena/internal/transport/wire"
)

const (
	askTimeout = 500 * time.Millisecond
	askEvery   = 50 * time.Millisecond
)

// awaitStatus returns the first status that accept likes, or nil if none comes in time.
func (s *stage) awaitStatus(ctx context.Context, accept func(*api.StatusReply) bool) *api.StatusReply {
	ctx, cancel := context.WithTimeout(ctx, statusTimeout)
	defer cancel()
	for {
		if status := s.status(ctx); status != nil && accept(status) {
			return status
		}
		if !wait.Sleep(ctx, askEvery) {
			return nil
		}
	}
}

// status asks every master, past the proxies. It wants two of the three to
// answer for one leader, since a deposed one describes a map that is history.
func (s *stage) status(ctx context.Context) *api.StatusReply {
	ctx, cancel := context.WithTimeout(ctx, askTimeout)
	defer cancel()
	replies := make(chan *api.StatusReply, len(s.masters))
	for _, m := range s.masters {
		go func() { replies <- s.ask(ctx, m.Listen) }()
	}
	var leaders []string
	for range s.masters {
		if reply := <-replies; reply != nil {
			if slices.Contains(leaders, reply.Leader) {
				return reply
			}
			leaders = append(leaders, reply.Leader)
		}
	}
	return nil
}

func (s *stage) ask(ctx context.Context, master string) *api.StatusReply {
	conn, err := wire.Dial(master, s.identity.DialOptions()...)
	if err != nil {
		return nil
	}
	defer conn.Close() //nolint:errcheck // it fails only when already closed

	reply, _ := api.NewMasterClient(conn).Status(ctx, &api.StatusRequest{}) // silence is usual under faults
	return reply
}

// leader returns nil if no master leads in time.
func (s *stage) leader(ctx context.Context) *member {
	status := s.awaitStatus(ctx, func(*api.StatusReply) bool { return true })
	for _, m := range s.masters {
		if m.Address() == status.GetLeader() {
			return m
		}
	}
	return nil
}

// canSpare reports whether every volume keeps a serving member that has its data, without
// the dead server at address, given the IDs of the folders wiped before.
func canSpare(status *api.StatusReply, address string, wiped []uint32) bool {
	for _, server := range status.Servers {
		if server.Replicas > 0 && (slices.Contains(wiped, server.Id) || server.Address == address && !status.Healthy) {
			return false
		}
	}
	return serving(status)
}
