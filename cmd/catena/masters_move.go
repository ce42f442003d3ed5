package main

import (
	"fmt"
	"strings"

	"github.com/spf13/cobra"

	"github.com/catenastore/catena/internal/daemon/master/offline"
)

func newMastersMove() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "move --dir D OLD=NEW...",
		Short: "Tell a stopped master that masters have new addresses",
		Long: `Tell a stopped master that masters have new addresses.

Stop all the masters, and run this on each one's folder with the same arguments.
Then start each with its new address and the new --peers, and restart the servers
with the new --master. Nothing is lost, and a repeat is harmless.`,
		Example: "  catena masters move --dir m1 10.0.0.1:7400=10.9.0.1:7400 10.0.0.2:7400=10.9.0.2:7400 10.0.0.3:7400=10.9.0.3:7400",
	}
	dir := cmd.Flags().String("dir", "", "the master's data `folder` (required)")
	cmd.RunE = func(cmd *cobra.Command, pairs []string) error {
		if *dir == "" || len(pairs) == 0 {
			return usagef("give --dir, and OLD=NEW for each master that has a new address")
		}
		addresses := map[string]string{}
		for _, pair := range pairs {
			from, to, found := strings.Cut(pair, "=")
			if from, to = trimStray(from), trimStray(to); !found || from == "" || to == "" {
				return usagef("%q must be OLD=NEW, such as 10.0.0.1:7400=10.9.0.1:7400", pair)
			} else if addresses[from] != "" {
				return usagef("%q is given twice", from)
			}
			addresses[from] = to
		}
		self, all, err := offline.Move(*dir, addresses)
		if err == nil {
			_, err = fmt.Fprintf(cmd.OutOrStdout(), "start this master with --advertise %s --peers %s\n", self, strings.Join(all, ","))
		}
		return err
	}
	return cmd
}
