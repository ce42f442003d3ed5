package main

import (
	"cmp"
	"context"
	"fmt"
	"io"
	"strings"
	"text/tabwriter"
	"time"

	"github.com/spf13/cobra"

	"github.com/catenastore/catena/client"
	"github.com/catenastore/catena/internal/client/admin"
)

func newStatus() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "status",
		Short: "Show the health of the cluster and its servers",
		Long: `Show the health of the cluster and its servers. It is healthy when every chain is
placed and full-length, on live servers, with no move under way or due.

The exit status is 0 whenever a master answered, whatever it said.

--wait keeps asking, also while no master answers, until the cluster has been healthy
for long enough that a server which has just died would have been missed. The exit
status is then 0. It is 1 once --timeout has passed, which here defaults to 10m.`,
		Example: `  catena status
  catena status --json
  catena status --wait --all-up --timeout 5m    # between the steps of a rolling restart`,
		Args: arguments(0, 0),
	}
	cluster, asJSON := remoteFlags(cmd, defaultTimeout), jsonFlag(cmd)
	wait := cmd.Flags().Bool("wait", false, "wait until the cluster is healthy, and fail if it is not within --timeout")
	allUp := cmd.Flags().Bool("all-up", false, "with --wait, also wait until no master or server is down")
	cmd.RunE = func(cmd *cobra.Command, _ []string) (err error) {
		var status admin.Status
		switch {
		case *wait:
			status, err = waitForHealth(cluster, *allUp)
		case *allUp:
			err = usagef("--all-up needs --wait")
		default:
			err = cluster.administer(func(ctx context.Context, c *admin.Client) error {
				status, err = c.Status(ctx)
				return err
			})
		}
		if err != nil {
			return err
		}
		if *asJSON {
			return writeJSON(cmd.OutOrStdout(), status)
		}
		return writeStatus(cmd.OutOrStdout(), status)
	}
	return cmd
}

func writeStatus(w io.Writer, status admin.Status) error {
	health := "healthy"
	if !status.Healthy {
		health = "not healthy"
	}
	masters := make([]string, len(status.Masters))
	for i, address := range status.Masters {
		if masters[i] = showID(address); address == status.Leader {
			masters[i] += " (leader)"
		}
	}
	settings, volumes := status.Settings, status.Volumes

	table := tabwriter.NewWriter(w, 0, 0, 2, ' ', 0)
	fmt.Fprintf(table, "cluster\t%s\n", health)
	fmt.Fprintf(table, "masters\t%s\n", strings.Join(masters, ", "))
	fmt.Fprintf(table, "chains\t%s, placement %s, reads %s\n", count(settings.Replicas, "replica"), settings.Placement, settings.Reads)
	fmt.Fprintf(table, "volumes\t%d total, %d degraded, %d unavailable, %d moving\n", volumes.Total, volumes.Degraded, volumes.Unavailable, volumes.Moving)
	if backlog := status.Backlog; backlog.Repairs+backlog.Moves > 0 {
		fmt.Fprintf(table, "copies\t%d for repair and %d for moves to go", backlog.Repairs, backlog.Moves)
		if backlog.Left > 0 {
			fmt.Fprintf(table, ", about %v", max(time.Second, backlog.Left.Round(time.Second)))
		}
		fmt.Fprintln(table)
	}
	for _, problem := range status.Problems {
		fmt.Fprintf(table, "problem\t%s\n", printable(problem))
	}
	if len(status.Servers) > 0 {
		fmt.Fprintln(table, "\nSERVER\tADDRESS\tSTATE\tREPLICAS\tHEADS\tTAILS\tZONE")
	}
	for _, s := range status.Servers {
		fmt.Fprintf(table, "%s\t%s\t%s\t%d\t%d\t%d\t%s\n", s.ID, showID(s.Address), s.State, s.Replicas, s.Heads, s.Tails, cmp.Or(showID(s.Zone), "-"))
	}
	return table.Flush()
}

func newLocate() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "locate ID",
		Short: "Show the volume and chain of an ID",
		Long:  "Show the volume of an ID, and the servers of its chain, head first. The object need not exist.",
		Example: `  catena locate greeting
  catena locate greeting --json | jq -r '.chain[0]'`,
		Args: idAndArguments(0),
	}
	cluster, asJSON := remoteFlags(cmd, defaultTimeout), jsonFlag(cmd)
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		return cluster.call(func(_ context.Context, c *client.Client) error {
			location := c.Locate(args[0])
			if *asJSON {
				return writeJSON(cmd.OutOrStdout(), location)
			}
			chain := cmp.Or(strings.Join(location.Chain, " -> "), "none; catena status says why")
			_, err := fmt.Fprintf(cmd.OutOrStdout(), "volume  %d\nepoch   %d\nchain   %s\n", location.Volume, location.Epoch, printable(chain))
			return err
		})
	}
	return cmd
}
