package server

import (
	"context"
	"errors"
	"time"

	"github.com/catenastore/catena/internal/peerpb"
)

// leaveTimeout bounds the wait for a master that takes the call, and then hangs.
const leaveTimeout = 2 * time.Second

// handOver returns once the leader has taken the server out of its chains,
// so that they need not wait for it to be missed. The server serves on meanwhile.
func (m *membership) handOver(ctx context.Context) {
	if !m.core.isRegistered() {
		return
	}
	ctx, cancel := context.WithTimeout(ctx, leaveTimeout)
	defer cancel()
	request := &peerpb.LeaveRequest{Cluster: m.core.store.Identity().Cluster, Server: uint32(m.core.id), Boot: m.core.boot}
	masters := m.masters.get()
	outcomes := make(chan error, len(masters))
	for _, master := range masters {
		go func() { outcomes <- m.askToLeave(ctx, master, request) }()
	}
	var failures error
	for range masters {
		err := <-outcomes
		if err == nil {
			m.core.log.Info("roles handed back")
			return
		}
		failures = errors.Join(failures, err)
	}
	m.core.log.Info("stopping with no handover, since no master leads", "error", failures)
}

func (m *membership) askToLeave(ctx context.Context, master string, request *peerpb.LeaveRequest) error {
	conn, err := m.dial(master)
	if err != nil {
		return err
	}
	defer conn.Close() //nolint:errcheck // it fails only when already closed
	_, err = peerpb.NewControlClient(conn).Leave(ctx, request)
	return err
}
