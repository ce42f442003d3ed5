package admin

import (
	"context"
	"time"

	"github.com/catenastore/catena/client"
	"github.com/catenastore/catena/internal/client/dispatch"
)

// Config says how to reach a cluster.
type Config = dispatch.Config

// Client is an operator's connection to a cluster. It is safe for concurrent use.
type Client struct {
	conn          *dispatch.Conn
	verifyTimeout time.Duration
}

// Dial connects as [client.Dial] does.
func Dial(ctx context.Context, config Config) (*Client, error) {
	conn, err := dispatch.Dial(ctx, config)
	if err != nil {
		return nil, err
	}
	return &Client{conn: conn, verifyTimeout: verifyTimeout}, nil
}

// Close makes calls under way, and later ones, fail with [client.ErrClosed]. Closing twice is harmless.
func (c *Client) Close() { c.conn.Close() }

// Locate returns the chain that holds id, or would, by the map that c has now.
func (c *Client) Locate(id string) client.Location { return client.Location(c.conn.View().Locate(id)) }
