package server

import (
	"context"
	"errors"
	"sync"
	"time"

	"github.com/catenastore/catena/internal/daemon/gateway"
	"github.com/catenastore/catena/internal/peerpb"
)

// leaveTimeout bounds the wait for a master that takes the call, and then hangs.
const leaveTimeout = 2 * time.Second

// leave ends a server that was asked to stop. The handover does not wait for the gateway: the master keeps
// a chain whole only if its members ask at the same time. The server stays for the
// gateway's requests, which may need a replica that it could not hand over.
func (s *core) leave(ctx context.Context, front *gateway.Gateway) {
	defer s.fail(nil)
	var draining sync.WaitGroup
	draining.Go(func() { front.Drain(ctx) })
	s.handOver(ctx)
	draining.Wait()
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
