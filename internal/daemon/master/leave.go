package master

import (
	"context"
	"time"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/catenastore/catena/internal/peerpb"
	"github.com/catenastore/catena/placement"
	"github.com/catenastore/catena/recovery"
)

// Leave returns once the planner has released a server that is about to stop.
func (s *controlService) Leave(ctx context.Context, request *peerpb.LeaveRequest) (*peerpb.LeaveReply, error) {
	l, err := s.leading()
	if err != nil {
		return nil, err
	}
	if err := s.checkServersCluster(request.GetCluster()); err != nil {
		return nil, err
	}
	for {
		var (
			released bool
			refusal  error
		)
		l.withPlanner(func(p *recovery.Planner, now time.Duration) {
			released, refusal = p.Leave(placement.ServerID(request.GetServer()), request.GetBoot(), now)
		})
		switch {
		case refusal != nil:
			return nil, status.Error(codes.FailedPrecondition, refusal.Error())
		case released:
			return &peerpb.LeaveReply{}, nil
		}
		select {
		case <-time.After(planEvery):
		case <-l.term.Done():
			return nil, s.group.NotLeading()
		case <-ctx.Done():
			return nil, status.FromContextError(ctx.Err()).Err()
		}
	}
}
