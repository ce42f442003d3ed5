package admin

import (
	"context"
	"fmt"

	"github.com/catenastore/catena/api"
	"github.com/catenastore/catena/placement"
)

// Drain starts moving the replicas of a server, named by its address or by an ID
// such as "s3", to the others, and returns its ID. It fails at once if they have
// nowhere to go. [Client.Status] shows the progress.
func (c *Client) Drain(ctx context.Context, server string) (id string, err error) {
	return c.setDraining(ctx, server, true)
}

// CancelDrain lets a server keep the replicas that it still has, and take its share again.
func (c *Client) CancelDrain(ctx context.Context, server string) error {
	_, err := c.setDraining(ctx, server, false)
	return err
}

func (c *Client) setDraining(ctx context.Context, server string, draining bool) (string, error) {
	return c.orderServer(ctx, "drain", server, func(ctx context.Context, master api.MasterClient, id uint32) error {
		_, err := master.Drain(ctx, &api.DrainRequest{Server: id, Cancel: !draining})
		return err
	})
}

// RemoveServer gives up a drained or dead server for good, and returns its ID.
// Its data folder is refused from then on. It fails if a volume may still need it.
func (c *Client) RemoveServer(ctx context.Context, server string) (id string, err error) {
	return c.orderServer(ctx, "remove", server, func(ctx context.Context, master api.MasterClient, id uint32) error {
		_, err := master.RemoveServer(ctx, &api.RemoveServerRequest{Server: id})
		return err
	})
}

// orderServer looks a server up only once, so that a repeat cannot hit another at the same address.
func (c *Client) orderServer(ctx context.Context, verb, server string, send func(context.Context, api.MasterClient, uint32) error) (string, error) {
	_, report, err := c.conn.FindMaster(ctx)
	if err != nil {
		return "", fmt.Errorf("%s: %w", verb, err)
	}
	var id, replaced placement.ServerID
	draining := false
	for _, s := range report.Servers { // the last to take an address is the one that has it
		if s.Address == server || placement.ServerID(s.Id).String() == server {
			id, replaced, draining = placement.ServerID(s.Id), id, s.Draining
		}
	}
	if verb == "remove" && replaced != 0 && !draining {
		return "", fmt.Errorf("%s: %v has the address %.80q, and %v had it before: name one by its ID", verb, id, server, replaced)
	}
	if id == 0 {
		return "", fmt.Errorf("%s: no server has the ID or address %.80q", verb, server)
	}
	if err := c.order(ctx, func(ctx context.Context, master api.MasterClient) error { return send(ctx, master, uint32(id)) }); err != nil {
		return "", fmt.Errorf("%s: %w", verb, err)
	}
	return id.String(), nil
}
