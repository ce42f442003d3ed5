package drive

import (
	"context"

	"github.com/catenastore/catena/bench/load"
	"github.com/catenastore/catena/client"
)

// Store is the system under load.
type Store interface {
	load.Store
	// List returns the IDs that start with prefix.
	List(ctx context.Context, prefix string) ([]string, error)
}

// Catena returns the Store that c reaches.
func Catena(c *client.Client) Store { return catena{load.Catena(c), c} }

type catena struct {
	load.Store
	client *client.Client
}

func (c catena) List(ctx context.Context, prefix string) (ids []string, _ error) {
	for info, err := range c.client.List(ctx, prefix) {
		if err != nil {
			return nil, err
		}
		ids = append(ids, info.ID)
	}
	return ids, nil
}
