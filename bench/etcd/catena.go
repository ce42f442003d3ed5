package main

import (
	"context"
	"errors"
	"time"

	"github.com/catenastore/catena/bench/load"
	"github.com/catenastore/catena/client"
	"github.com/catenastore/catena/internal/local"
)

const startPatience = time.Minute

func startCatena(ctx context.Context, dir string, o options) (load.Store, func() error, error) {
	cluster, err := local.New(local.Config{Binary: o.catena, Dir: dir, Masters: 1, Servers: 3, MasterFlags: o.catenaFlags})
	if err != nil {
		return nil, nil, err
	}
	ctx, cancel := context.WithTimeout(ctx, startPatience)
	defer cancel()
	var c *client.Client
	if err = cluster.Start(); err == nil {
		if err = cluster.WaitHealthy(ctx); err == nil {
			c, err = client.Dial(ctx, cluster.MasterAddresses())
		}
	}
	if err != nil {
		return nil, nil, errors.Join(err, cluster.Stop())
	}
	return load.Catena(c), func() error { return errors.Join(c.Close(), cluster.Stop()) }, nil
}
