package admin

import (
	"context"
	"fmt"
	"slices"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/catenastore/catena/api"
	"github.com/catenastore/catena/internal/client/dispatch"
)

// MasterStatus describes a master, as the leader sees it.
type MasterStatus struct {
	Address string `json:"address"`
	Role    string `json:"role"`  // "leader", "follower", or "joining" while it has no vote
	State   string `json:"state"` // "up" or "down"
}

// Masters lists the masters in order of address. It needs a leader.
func (c *Client) Masters(ctx context.Context) ([]MasterStatus, error) {
	var reply *api.ListMastersReply
	err := c.callLeader(ctx, changeLimit, func(ctx context.Context, master *dispatch.Peer) (_ string, err error) {
		reply, err = api.NewMastersClient(master).List(ctx, &api.ListMastersRequest{})
		return "", err
	})
	if err != nil {
		return nil, fmt.Errorf("list the masters: %w", err)
	}
	list := make([]MasterStatus, len(reply.Masters))
	for i, m := range reply.Masters {
		list[i] = MasterStatus{Address: m.Address, Role: "joining", State: "down"}
		if m.Leader {
			list[i].Role = "leader"
		} else if m.Voter {
			list[i].Role = "follower"
		}
		if m.Up {
			list[i].State = "up"
		}
	}
	return list, nil
}

// AddMaster makes a running master with an empty folder one of the cluster's, and
// returns once it votes. If ctx ends first, it may be left joining: add it again, or remove it.
func (c *Client) AddMaster(ctx context.Context, address string) error {
	err := c.callLeader(ctx, changeLimit, func(ctx context.Context, master *dispatch.Peer) (string, error) {
		reply, err := api.NewMastersClient(master).Add(ctx, &api.AddMasterRequest{Address: address})
		return reply.GetWaitingFor(), err
	})
	if err != nil {
		return fmt.Errorf("add a master: %w", err)
	}
	return nil
}

// RemoveMaster takes a master, running or not, out of the cluster. It refuses to
// leave the others without a quorum.
func (c *Client) RemoveMaster(ctx context.Context, address string) error {
	before, err := c.Masters(ctx)
	if err != nil {
		return err
	}
	listed := slices.ContainsFunc(before, func(m MasterStatus) bool { return m.Address == address })
	err = c.callLeader(ctx, changeLimit, func(ctx context.Context, master *dispatch.Peer) (string, error) {
		_, err := api.NewMastersClient(master).Remove(ctx, &api.RemoveMasterRequest{Address: address})
		if listed && status.Code(err) == codes.NotFound {
			return "", nil // an earlier try took effect
		}
		return "", err
	})
	if err != nil {
		return fmt.Errorf("remove a master: %w", err)
	}
	return nil
}
