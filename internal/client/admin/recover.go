package admin

import (
	"context"
	"fmt"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/catenastore/catena/api"
	"github.com/catenastore/catena/client"
	"github.com/catenastore/catena/internal/client/dispatch"
	"github.com/catenastore/catena/placement"
)

// Recovered says where a volume starts again.
type Recovered struct {
	Volume int    `json:"volume"`
	Server string `json:"server"` // such as "s3"
	Empty  bool   `json:"empty"`  // no stale replica was in reach
}

// Recover brings back volumes whose last serving members are gone for good, from
// the best stale replica or else empty. This loses acknowledged updates, so
// without acceptLoss it only says what it would do. No volumes means all that need it.
func (c *Client) Recover(ctx context.Context, volumes []int, acceptLoss bool) ([]Recovered, error) {
	request, total := &api.RecoverRequest{AcceptLoss: acceptLoss}, len(c.conn.View().Chains)
	for _, volume := range volumes {
		if volume < 0 || volume >= total {
			return nil, fmt.Errorf("recover: there is no volume %d; they are numbered 0 to %d", volume, total-1)
		}
		request.Volumes = append(request.Volumes, uint32(volume))
	}
	reply, err := c.sendRecover(ctx, request)
	if err != nil {
		return nil, fmt.Errorf("recover: %w", err)
	}
	recovered := make([]Recovered, len(reply.Volumes))
	for i, v := range reply.Volumes {
		recovered[i] = Recovered{Volume: int(v.Volume), Server: placement.ServerID(v.Server).String(), Empty: v.Empty}
	}
	return recovered, nil
}

// sendRecover sends the request only once: a repeat would find nothing to do, and hide what was lost.
func (c *Client) sendRecover(ctx context.Context, request *api.RecoverRequest) (*api.RecoverReply, error) {
	ctx, cancel := c.conn.Bind(ctx)
	defer cancel()
	address, _, err := c.conn.FindMaster(ctx)
	if err != nil {
		return nil, err
	}
	conn, err := c.conn.Connect(address)
	if err != nil {
		return nil, err
	}
	defer conn.Close()
	reply, err := api.NewMasterClient(conn).Recover(ctx, request)
	switch status.Code(err) {
	case codes.OK:
		return reply, nil
	case codes.InvalidArgument, codes.FailedPrecondition, codes.NotFound, codes.OutOfRange, codes.PermissionDenied, codes.Unauthenticated:
		return nil, rejection(err)
	}
	err = fmt.Errorf("%w: master %s: %s", client.ErrUnavailable, address, dispatch.Describe(err))
	if interruption := c.conn.Interrupted(ctx); interruption != nil {
		err = dispatch.Unavailable(interruption, "no answer from master "+address)
	}
	if request.AcceptLoss {
		err = fmt.Errorf("%w: %w", client.ErrOutcomeUnknown, err)
	}
	return nil, err
}
