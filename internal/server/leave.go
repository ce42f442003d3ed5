package server

import (
	"context"
	"errors"
	"time"

	"github.com/catenastore/catena/internal/peerpb"
)

// leaveTimeout bounds the wait for a master that takes the call, and then hangs.
const leaveTimeout = 2 * time.Second

// leave ends a server that was asked to stop. It serves on until the leader has
// taken it out of its chains, so that they need not wait for it to be missed.
func (s *core) leave(ctx context.Context) {
	defer s.fail(nil)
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
