package main

import (
	"cmp"
	"context"

	"github.com/spf13/cobra"

	"github.com/catenastore/catena/client"
)

func newCopy() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "copy FROM TO",
		Short: "Copy an object inside the cluster",
		Long: `Create or replace the object TO with one version of FROM. The servers move the bytes
of a large object among themselves. The copy appears whole or not at all.

The flags apply to TO. It keeps FROM's content type and metadata, unless a flag
replaces them, and never its time to live.`,
		Example: `  catena copy films/draft.mkv films/final.mkv --if-absent
  catena copy config config.old --ttl 30d`,
		Args: cobra.MatchAll(arguments(2, 2), func(_ *cobra.Command, args []string) error {
			return cmp.Or(checkID(args[0]), checkID(args[1]))
		}),
	}
	cluster, asJSON, p := remoteFlags(cmd, defaultTimeout), jsonFlag(cmd), newPutFlags(cmd)

	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		options, err := p.options(cmd)
		if err != nil {
			return err
		}
		var version client.Version
		err = cluster.session(func(ctx context.Context, c *client.Client) (err error) {
			version, err = c.Copy(ctx, args[0], args[1], options...)
			return err
		})
		return reportPut(cmd, *asJSON, written{newJSONID(args[1]), version}, err)
	}
	return cmd
}
