package main

import (
	"context"
	"fmt"
	"slices"
	"time"

	"github.com/spf13/cobra"

	"github.com/catenastore/catena/internal/base/wait"
	"github.com/catenastore/catena/internal/client/admin"
)

const drainPoll = 200 * time.Millisecond

func serverCommands() []*cobra.Command { return []*cobra.Command{newDrain(), newRemove(), newSet()} }

func newDrain() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "drain ADDR|ID",
		Short: "Move a server's replicas to the others",
		Long: `Move a server's replicas to the others, and wait until it can be stopped with no
chain left short. It fails at once if they have nowhere to go. The drain goes on
if this command is interrupted, and the server stays empty until --cancel.`,
		Example: `  catena drain s3
  catena drain 10.0.0.7:7401 --cancel`,
		Args: arguments(1, 1),
	}
	cluster := remoteFlags(cmd, defaultTimeout)
	undo := cmd.Flags().Bool("cancel", false, "let the server keep and take replicas again")
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		return cluster.administer(func(ctx context.Context, c *admin.Client) error {
			if *undo {
				return c.CancelDrain(ctx, args[0])
			}
			id, err := c.Drain(ctx, args[0])
			if err != nil {
				return err
			}
			return awaitDrain(cmd, c, id, cluster.timeout)
		})
	}
	return cmd
}

func newRemove() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "remove ADDR|ID",
		Short: "Give up a drained or dead server for good",
		Long: `Give up a drained or dead server for good. One that still runs stops, and its data
folder is refused from then on. The volumes of a dead one are repaired at once.
It fails if the server is up and not drained, or may hold a volume's last replica.`,
		Example: `  catena drain s3 && catena remove s3`,
		Args:    arguments(1, 1),
	}
	cluster := remoteFlags(cmd, defaultTimeout)
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		return cluster.administer(func(ctx context.Context, c *admin.Client) error {
			id, err := c.RemoveServer(ctx, args[0])
			if err == nil {
				_, err = fmt.Fprintf(cmd.OutOrStdout(), "%s is removed\n", id)
			}
			return err
		})
	}
	return cmd
}

func awaitDrain(cmd *cobra.Command, c *admin.Client, id string, timeout time.Duration) error {
	var bar progress
	defer func() { bar.clear() }()
	for total := 0; ; wait.Sleep(cmd.Context(), drainPoll) {
		ctx, cancel := context.WithTimeout(cmd.Context(), timeout)
		status, err := c.Status(ctx)
		cancel()
		if cmd.Context().Err() != nil {
			return fmt.Errorf("interrupted: the drain of %s goes on, unless you give --cancel", id)
		} else if err != nil {
			return fmt.Errorf("%w\nthe drain of %s goes on: run this again to wait for it", err, id)
		}
		i := slices.IndexFunc(status.Servers, func(s admin.ServerStatus) bool { return s.ID == id })
		others := slices.DeleteFunc(slices.Clone(status.Servers), func(s admin.ServerStatus) bool { return s.State != "up" })
		switch {
		case i < 0:
			return fmt.Errorf("%s was removed meanwhile", id)
		case status.Servers[i].State == "up":
			return fmt.Errorf("the drain of %s was cancelled", id)
		case status.Servers[i].State == "drained":
			_, err := fmt.Fprintf(cmd.OutOrStdout(), "%s is drained\n", id)
			return err
		case len(others) < status.Settings.Replicas:
			return fmt.Errorf("the replicas of %s have nowhere to go any more: start another server, and the drain goes on", id)
		case status.Settings.Maintenance:
			return fmt.Errorf("maintenance holds off the drain of %s: it goes on after `catena set --maintenance=off`", id)
		case total == 0:
			total = status.Servers[i].Replicas
			bar = newProgress(cmd.ErrOrStderr(), "Draining", "replicas", total)
		}
		bar.set(total - status.Servers[i].Replicas)
	}
}
