package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"strconv"
	"text/tabwriter"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/catenastore/catena/internal/client/admin"
)

func newSet() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "set",
		Short: "Change the settings of a live cluster",
		Long: `Change the settings of a live cluster, all or none, and print them. With no flag it
only prints them. Chains reach a new length afterwards, which catena status shows.

During maintenance a server that is down keeps its places for as long as it takes,
and drains and balancing wait. A server that returns still catches up, and a volume
on its last replica is still copied.`,
		Example: `  catena set --replicas 4 --recovery-rate 100MiB
  catena set --maintenance on`,
		Args: arguments(0, 0),
	}
	flags := cmd.Flags()
	var (
		rate                 copyRate
		balance, maintenance toggle
	)
	replicas := flags.Int("replicas", 0, "how many members a full-length chain has")
	minReplicas := flags.Int("min-replicas", 0, "refuse updates on a chain shorter than this")
	repairAfter := flags.Duration("repair-after", 0, "how long to wait for a silent server before copying its volumes elsewhere")
	flags.Var(&rate, "recovery-rate", recoveryRateUsage)
	flags.Var(&balance, "balance", "move chains to even out replicas, roles and zones")
	flags.Var(&maintenance, "maintenance", "hold off copying")
	cluster, asJSON := remoteFlags(cmd, defaultTimeout), jsonFlag(cmd)
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		change := admin.SettingsChange{
			Replicas: ifGiven(flags, "replicas", replicas), MinReplicas: ifGiven(flags, "min-replicas", minReplicas),
			RepairAfter: ifGiven(flags, "repair-after", repairAfter), RecoveryRate: ifGiven(flags, "recovery-rate", (*int64)(&rate)),
			Balance: balance.value, Maintenance: maintenance.value,
		}
		return cluster.administer(func(ctx context.Context, c *admin.Client) error {
			settings, err := c.Configure(ctx, change)
			if err != nil {
				return err
			}
			if *asJSON {
				return writeJSON(cmd.OutOrStdout(), settings)
			}
			return writeSettings(cmd.OutOrStdout(), settings)
		})
	}
	return cmd
}

func ifGiven[T any](flags *pflag.FlagSet, name string, value *T) *T {
	if !flags.Changed(name) {
		return nil
	}
	return value
}

func writeSettings(w io.Writer, s admin.Settings) error {
	table := tabwriter.NewWriter(w, 0, 0, 2, ' ', 0)
	fmt.Fprintf(table, "replicas\t%d\nmin-replicas\t%d\n", s.Replicas, s.MinReplicas)
	fmt.Fprintf(table, "repair-after\t%v\nrecovery-rate\t%v\n", s.RepairAfter, new(copyRate(s.RecoveryRate)))
	fmt.Fprintf(table, "balance\t%v\nmaintenance\t%v\n", &toggle{&s.Balance}, &toggle{&s.Maintenance})
	return table.Flush()
}

// toggle is a flag that is on, off, or not given.
type toggle struct{ value *bool }

func (*toggle) Type() string { return "on|off" }

func (t *toggle) String() string {
	switch {
	case t.value == nil:
		return ""
	case *t.value:
		return "on"
	}
	return "off"
}

func (t *toggle) Set(text string) error {
	on, err := strconv.ParseBool(text)
	if err != nil && text != "on" && text != "off" {
		return errors.New("say on or off")
	}
	t.value = new(on || text == "on")
	return nil
}
