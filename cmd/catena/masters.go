package main

import (
	"context"
	"fmt"
	"text/tabwriter"
	"time"

	"github.com/spf13/cobra"

	"github.com/catenastore/catena/internal/client/admin"
	"github.com/catenastore/catena/internal/transport/wire"
)

// masterChangeTimeout has room for an election, and for a new master to copy the log.
const masterChangeTimeout = 30 * time.Second

func masterCommands() []*cobra.Command {
	return []*cobra.Command{newMasters(), newCerts(), newBackup(), newRestore()}
}

func newMasters() *cobra.Command {
	return withSubcommands(&cobra.Command{
		Use:   "masters",
		Short: "List, add, remove and move masters, or rebuild their quorum",
		Example: `  catena masters add 10.0.0.4:7400
  catena masters remove 10.0.0.1:7400`,
	}, newMastersList(), newMastersAdd(), newMastersRemove(), newMastersMove(), newCensus(), newRebuild())
}

// withSubcommands makes a missing or unknown subcommand a usage error.
func withSubcommands(parent *cobra.Command, children ...*cobra.Command) *cobra.Command {
	parent.Args = cobra.NoArgs
	parent.RunE = func(*cobra.Command, []string) error { return usagef("name a command, such as %s", children[0].Name()) }
	parent.AddCommand(children...)
	return parent
}

func newMastersList() *cobra.Command {
	cmd := &cobra.Command{Use: "list", Short: "Show the masters, and which of them leads", Example: "  catena masters list --json", Args: arguments(0, 0)}
	cluster, asJSON := remoteFlags(cmd, defaultTimeout), jsonFlag(cmd)
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		return cluster.administer(func(ctx context.Context, c *admin.Client) error {
			masters, err := c.Masters(ctx)
			if err != nil {
				return err
			}
			if *asJSON {
				return writeJSON(cmd.OutOrStdout(), masters)
			}
			table := tabwriter.NewWriter(cmd.OutOrStdout(), 0, 0, 2, ' ', 0)
			fmt.Fprintln(table, "ADDRESS\tROLE\tSTATE")
			for _, m := range masters {
				fmt.Fprintf(table, "%s\t%s\t%s\n", showID(m.Address), m.Role, m.State)
			}
			return table.Flush()
		})
	}
	return cmd
}

func newMastersAdd() *cobra.Command {
	return changeMasters(&cobra.Command{
		Use:   "add ADDR",
		Short: "Make a new master one of the cluster's",
		Long: `Make a new master one of the cluster's, and wait until it votes. First start it with
an empty folder, and with --peers that names the running masters and itself.`,
		Example: `  catena master --dir m2 --listen 10.0.0.2:7400 --peers 10.0.0.1:7400,10.0.0.2:7400 &
  catena masters add 10.0.0.2:7400 --master 10.0.0.1:7400`,
	}, (*admin.Client).AddMaster, "%s is a master\n")
}

func newMastersRemove() *cobra.Command {
	return changeMasters(&cobra.Command{
		Use:     "remove ADDR",
		Short:   "Take a master out of the cluster",
		Long:    "Take a master, running or not, out of the cluster, unless the rest would have no quorum.",
		Example: "  catena masters remove 10.0.0.1:7400",
	}, (*admin.Client).RemoveMaster, "%s is removed: stop it, and delete its folder\n")
}

func changeMasters(cmd *cobra.Command, change func(*admin.Client, context.Context, string) error, done string) *cobra.Command {
	cmd.Args = arguments(1, 1)
	cluster := remoteFlags(cmd, masterChangeTimeout)
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		if err := wire.CheckAddress(args[0]); err != nil {
			return usageError{err}
		}
		return cluster.administer(func(ctx context.Context, c *admin.Client) error {
			if err := change(c, ctx, args[0]); err != nil {
				return err
			}
			_, err := fmt.Fprintf(cmd.OutOrStdout(), done, args[0])
			return err
		})
	}
	return cmd
}
