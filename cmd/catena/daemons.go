package main

import (
	"context"
	"strings"

	"github.com/spf13/cobra"

	"github.com/catenastore/catena/internal/daemon/master"
	"github.com/catenastore/catena/internal/daemon/server"
	"github.com/catenastore/catena/internal/transport/wire"
)

// daemon holds the flags that masters and servers share.
type daemon struct {
	dir, listen, advertise string
	http                   string
	tlsFlags
	diagnostics
}

func daemonFlags(cmd *cobra.Command) *daemon {
	d := &daemon{}
	cmd.Flags().StringVar(&d.dir, "dir", "", "the data `folder` (required)")
	cmd.Flags().StringVar(&d.listen, "listen", "", "the `host:port` to listen on (required)")
	cmd.Flags().StringVar(&d.advertise, "advertise", "", "the `host:port` that others reach this process at (default: --listen)")
	cmd.Flags().StringVar(&d.http, "http", "", "the `host:port` to serve HTTP on (default: none)")
	d.addFlags(cmd)
	cmd.Flags().AddFlagSet(diagnosticFlags(&d.diagnostics))
	return d
}

func (d *daemon) validate() error {
	if d.dir == "" {
		return usagef("--dir is missing: name a folder for the data")
	}
	if d.listen == "" {
		return usagef("--listen is missing: give an address such as 127.0.0.1:7400")
	}
	if err := wire.CheckAddress(d.listen); err != nil {
		return usagef("--listen: %w", err)
	}
	if err := wire.CheckAddress(d.advertise); d.advertise != "" && err != nil {
		return usagef("--advertise: %w", err)
	}
	if err := wire.CheckAddress(d.http); d.http != "" && err != nil {
		return usagef("--http: %w", err)
	}
	if d.http == d.listen && !strings.HasSuffix(d.http, ":0") {
		return usagef("--http and --listen are both %s: give each a port of its own", d.http)
	}
	return d.checkDiagnostics()
}

func newMaster() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "master --dir D --listen ADDR",
		Short: "Run a master",
		Long: `Run a master, which places the chains and repairs them. A cluster has 1, 3 or 5.

The cluster flags, from --volumes to --recovery-rate, are stored when the cluster
is made. Later they may be left out; one that disagrees is an error.`,
		Example: `  catena master --dir m1 --listen 127.0.0.1:7400 --http 127.0.0.1:7480
  catena master --dir m1 --listen 10.0.0.1:7400 --cert certs/node.pem --expect-servers 8 \
      --peers 10.0.0.1:7400,10.0.0.2:7400,10.0.0.3:7400`,
		Args: arguments(0, 0),
	}
	cmd.Flags().SortFlags = false
	d := daemonFlags(cmd)
	peers := cmd.Flags().String("peers", "", "the `addresses` of all masters, this one too, with commas between")
	var config master.Config
	cluster := clusterFlags(&config.Settings)
	cmd.Flags().AddFlagSet(cluster)

	cmd.RunE = func(cmd *cobra.Command, _ []string) (err error) {
		if err := d.validate(); err != nil {
			return err
		}
		if *peers != "" {
			if config.Peers, err = parseAddresses("--peers", *peers); err != nil {
				return err
			}
		}
		if !cluster.Changed("expect-servers") {
			config.Settings.ExpectServers = config.Settings.Replicas
		}
		if err := config.Settings.Validate(); err != nil {
			return usageError{err}
		}
		config.Dir, config.Listen, config.Advertise = d.dir, d.listen, d.advertise
		config.Explicit, config.Logger = given(cluster), d.logger(cmd)
		if config.Identity, err = d.identity(config.Logger); err != nil {
			return err
		}
		return d.serve(cmd, func(ctx context.Context) error { return d.runMaster(ctx, config) })
	}
	return cmd
}

func newServer() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "server --dir D --listen ADDR",
		Short: "Run a server",
		Long: `Run a server, which holds replicas of volumes. It waits until a master answers.

The folder, not the address, is the server's identity. An empty folder is a new server.`,
		Example: `  catena server --dir s1 --listen 127.0.0.1:7401 --master 127.0.0.1:7400
  catena server --dir /data --listen :7401 --advertise 10.0.0.7:7401 --cert certs/node.pem \
      --master 10.0.0.1:7400,10.0.0.2:7400,10.0.0.3:7400 --memory 2GiB`,
		Args: arguments(0, 0),
	}
	cmd.Flags().SortFlags = false
	d := daemonFlags(cmd)
	masterFlag(cmd)
	typedZone := cmd.Flags().String("zone", "", "the `name` of this server's rack or room")
	var t tuning
	cmd.Flags().AddFlagSet(tuningFlags(&t))

	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		if err := d.validate(); err != nil {
			return err
		}
		if err := t.validate(); err != nil {
			return err
		}
		zone, err := readZone(cmd, *typedZone, d.dir)
		if err != nil {
			return err
		}
		masters, err := masterAddresses(cmd)
		if err != nil {
			return err
		}
		log := d.logger(cmd)
		identity, err := d.identity(log)
		if err != nil {
			return err
		}
		web, err := d.listenHTTP()
		if err != nil {
			return err
		}
		config := server.Config{
			Dir: d.dir, Listen: d.listen, Advertise: d.advertise, Zone: zone, Masters: masters, HTTP: web, Routes: d.routes(),
			MemoryBytes: int64(t.memory), ReserveBytes: int64(t.reserve), ScrubEvery: t.scrubEvery,
			Identity: identity, Logger: log, OnIndexBytes: server.TuneRuntime(int64(t.memory)),
		}
		return d.serve(cmd, func(ctx context.Context) error { return server.Run(ctx, config) })
	}
	return cmd
}
