package gateway

import "github.com/catenastore/catena/client"

// Client returns the gateway's own client, or an error until it has reached a master. The gateway closes it.
func (g *Gateway) Client() (*client.Client, error) {
	if err := g.ready(); err != nil {
		return nil, err
	}
	return g.store, nil
}
