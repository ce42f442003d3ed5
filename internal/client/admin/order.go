package admin

import (
	"context"
	"errors"
	"fmt"
	"time"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/catenastore/catena/api"
	"github.com/catenastore/catena/client"
	"github.com/catenastore/catena/internal/base/wait"
	"github.com/catenastore/catena/internal/client/dispatch"
)

const (
	orderLimit  = 2 * time.Second // on one try
	changeLimit = 4 * time.Second // likewise, of a change to the masters, which may wait for Raft
	orderPause  = 100 * time.Millisecond
)

// masterCall may be repeated. If the leader has not finished, it returns what the leader is waiting for.
type masterCall func(context.Context, *dispatch.Peer) (waitingFor string, err error)

// callLeader repeats a call, each try within limit, until the leader has done or refused it.
func (c *Client) callLeader(ctx context.Context, limit time.Duration, call masterCall) error {
	ctx, cancel := c.conn.Bind(ctx)
	defer cancel()
	for waitingFor := ""; ; wait.Sleep(ctx, orderPause) {
		master, _, err := c.conn.FindMaster(ctx)
		if err != nil {
			if interruption := c.conn.Interrupted(ctx); interruption != nil && waitingFor != "" {
				return dispatch.Unavailable(interruption, "still waiting for "+dispatch.Printable(waitingFor))
			}
			return err
		}
		switch wait, err := c.try(ctx, master, limit, call); status.Code(err) {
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

func (c *Client) try(ctx context.Context, master string, limit time.Duration, call masterCall) (string, error) {
	conn, err := c.conn.Connect(master)
	if err != nil {
		return "", err
	}
	defer conn.Close()
	ctx, cancel := context.WithTimeout(ctx, limit)
	defer cancel()
	return call(ctx, conn)
}

// order is callLeader for a call that the leader answers at once.
func (c *Client) order(ctx context.Context, send func(context.Context, api.MasterClient) error) error {
	return c.callLeader(ctx, orderLimit, func(ctx context.Context, master *dispatch.Peer) (string, error) {
		return "", send(ctx, api.NewMasterClient(master))
	})
}

// rejection returns the error for a call that a master or a server has refused.
func rejection(err error) error {
	if code := status.Code(err); code == codes.PermissionDenied || code == codes.Unauthenticated {
		return fmt.Errorf("%w: %s", client.ErrDenied, dispatch.Describe(err))
	}
	return errors.New(dispatch.Describe(err))
}
