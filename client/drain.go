package client

import (
	"context"
	"fmt"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/catenastore/catena/api"
	"github.com/catenastore/catena/internal/wire"
	"github.com/catenastore/catena/placement"
)

// Drain starts moving the replicas of a server, named by its address or by an ID
// such as "s3", to the others, and returns its ID. It fails at once if they have
// nowhere to go. [Client.Status] shows the progress.
func (c *Client) Drain(ctx context.Context, server string) (id string, err error) {
	return c.setDraining(ctx, server, true)
}

// CancelDrain lets a server keep the replicas that it still has, and take new ones.
func (c *Client) CancelDrain(ctx context.Context, server string) error {
	_, err := c.setDraining(ctx, server, false)
	return err
}

func (c *Client) setDraining(ctx context.Context, server string, draining bool) (string, error) {
	ctx, cancel := c.bind(ctx)
	defer cancel()
	for {
		master, report, err := c.findMaster(ctx)
		if err != nil {
			return "", fmt.Errorf("drain: %w", err)
		}
		var id placement.ServerID
		for _, s := range report.Servers { // the last to take an address is the one that has it
			if s.Address == server || placement.ServerID(s.Id).String() == server {
				id = placement.ServerID(s.Id)
			}
		}
		if id == 0 {
			return "", fmt.Errorf("drain: no server has the ID or address %.80q", server)
		}
		switch err := askDrain(ctx, master, &api.DrainRequest{Server: uint32(id), Cancel: !draining}); status.Code(err) {
		case codes.OK:
			return id.String(), nil
		case codes.Unavailable, codes.DeadlineExceeded, codes.Canceled:
			sleep(ctx, maxMasterPause)
		default:
			return "", fmt.Errorf("drain: %s", describe(err))
		}
	}
}

func askDrain(ctx context.Context, master string, request *api.DrainRequest) error {
	conn, err := wire.Dial(master)
	if err != nil {
		return err
	}
	defer hangUp(conn)
	ctx, cancel := context.WithTimeout(ctx, masterSilenceLimit)
	defer cancel()
	_, err = api.NewMasterClient(conn).Drain(ctx, request)
	return err
}
