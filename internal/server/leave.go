package server

import (
	"context"
	"errors"
	"time"

	"github.com/catenastore/catena/internal/gateway"
	"github.com/catenastore/catena/internal/peerpb"
)

// leaveTimeout bounds the wait for a master that takes the call, and then hangs.
const leaveTimeout = 2 * time.Second

// leave ends a server that was asked to stop. The gateway's requests
// finish first, because they may need this server's own replicas.
func (s *core) leave(ctx context.Context, front *gateway.Gateway) {
	defer s.fail(nil)
	front.Drain(ctx)
	s.handOver(ctx)
	front.HangUp(ctx)
}

// handOver returns once the leader has taken the server out of its chains,
// so that they need not wait for it to be missed. The server serves on meanwhile.
func (s *core) handOver(ctx context.Context) {
	if !s.isRegistered() {
		return
	}
	ctx, cancel := context.WithTimeout(ctx, leaveTimeout)
	defer cancel()
	request := &peerpb.LeaveRequest{Cluster: s.store.Identity().Cluster, Server: uint32(s.node.Server), Boot: s.node.Boot}
	masters := *s.masters.Load()
	outcomes := make(chan error, len(masters))
	for _, master := range masters {
		go func() { outcomes <- s.askToLeave(ctx, master, request) }()
	}
	var failures error
	for range masters {
		err := <-outcomes
		if err == nil {
			s.Logger.Info("roles handed back")
			return
		}
		failures = errors.Join(failures, err)
	}
	s.Logger.Info("stopping with no handover, since no master leads", "error", failures)
}

func (s *core) askToLeave(ctx context.Context, master string, request *peerpb.LeaveRequest) error {
	conn, err := s.dial(master)
	if err != nil {
		return err
	}
	defer conn.Close() //nolint:errcheck // it fails only when already closed
	_, err = peerpb.NewControlClient(conn).Leave(ctx, request)
	return err
}
