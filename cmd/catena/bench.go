package main

import (
	"strings"

	"github.com/spf13/cobra"
)

func newBench() *cobra.Command {
	cmd := &cobra.Command{
		Use:     "bench",
		Short:   "Measure Catena, and test its guarantees",
		Example: `  catena bench chaos --duration 1m`,
		Args:    cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			var names []string
			for _, experiment := range cmd.Commands() {
				names = append(names, experiment.Name())
			}
			return usagef("name an experiment: %s", strings.Join(names, ", "))
		},
	}
	cmd.AddCommand(newBenchPaper(), newBenchFailover())
	cmd.AddCommand(newBenchChaos(), newBenchLoad(), newBenchMTBU(), newBenchPlacement())
	return cmd
}
