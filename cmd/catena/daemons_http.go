package main

import (
	"context"
	"fmt"
	"net"
	"strings"

	"golang.org/x/sync/errgroup"

	"github.com/catenastore/catena/internal/client/admin"
	"github.com/catenastore/catena/internal/daemon/gateway"
	"github.com/catenastore/catena/internal/daemon/master"
)

// listenHTTP returns nil without --http. It comes before the daemon starts, so that a clash leaves no new folder behind.
func (d *daemon) listenHTTP() (net.Listener, error) {
	if d.http == "" {
		return nil, nil
	}
	listener, err := gateway.Listen(d.http)
	if err != nil {
		return nil, fmt.Errorf("%w; choose another address with --http", err)
	}
	return listener, nil
}

// runMaster runs a master, and beside it the gateway that --http asks for.
func (d *daemon) runMaster(ctx context.Context, config master.Config) error {
	if d.http == "" {
		return master.Run(ctx, config)
	}
	if strings.HasSuffix(d.listen, ":0") {
		return usagef("--http needs a --listen port other than 0, at which to reach this master")
	}
	listener, err := d.listenHTTP()
	if err != nil {
		return err
	}
	cluster := admin.Config{Masters: append([]string{d.listen}, config.Peers...), TLS: config.Identity.ClientConfig(), Logger: config.Logger}
	front := gateway.New(gateway.Config{Masters: cluster.Masters, Identity: config.Identity, Logger: config.Logger})
	defer front.Close()
	group, ctx := errgroup.WithContext(ctx)
	group.Go(func() error { return master.Run(ctx, config) })
	group.Go(func() error { return front.Serve(ctx, listener, d.masterRoutes(ctx, cluster, config.Identity)) })
	return group.Wait()
}
