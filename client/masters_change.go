package client

import (
	"context"
	"fmt"
	"slices"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/catenastore/catena/api"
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
	err := c.askMasters(ctx, func(ctx context.Context, masters api.MastersClient) (_ string, err error) {
		reply, err = masters.List(ctx, &api.ListMastersRequest{})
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
	err := c.askMasters(ctx, func(ctx context.Context, masters api.MastersClient) (string, error) {
		reply, err := masters.Add(ctx, &api.AddMasterRequest{Address: address})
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
	err = c.askMasters(ctx, func(ctx context.Context, masters api.MastersClient) (string, error) {
		_, err := masters.Remove(ctx, &api.RemoveMasterRequest{Address: address})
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

// mastersCall says what it is waiting for, if it must be made again.
type mastersCall func(context.Context, api.MastersClient) (waitingFor string, err error)

// askMasters repeats a call until it is done or refused.
func (c *Client) askMasters(ctx context.Context, call mastersCall) error {
	ctx, cancel := c.bind(ctx)
	defer cancel()
	for waitingFor := ""; ; sleep(ctx, maxMasterPause/2) {
		master, _, err := c.findMaster(ctx)
		if err != nil {
			if interruption := c.interrupted(ctx); interruption != nil && waitingFor != "" {
				return unavailable(interruption, "still waiting for "+printable(waitingFor))
			}
			return err
		}
		switch wait, err := call.on(ctx, c, master); status.Code(err) {
		case codes.OK:
			if waitingFor = wait; wait == "" {
				return nil
			}
		case codes.Unavailable, codes.DeadlineExceeded, codes.Canceled:
		default:
			return rejection(err)
		}
	}
}

func (call mastersCall) on(ctx context.Context, c *Client, master string) (string, error) {
	conn, err := c.dial(master)
	if err != nil {
		return "", err
	}
	defer hangUp(conn)
	ctx, cancel := context.WithTimeout(ctx, 2*masterSilenceLimit)
	defer cancel()
	return call(ctx, api.NewMastersClient(conn))
}
