package main

import (
	"fmt"
	"testing"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/catenastore/catena/internal/compat"
)

func TestSurfaceOfFlags(t *testing.T) {
	var surface []string
	for commands := []*cobra.Command{newRoot()}; len(commands) > 0; commands = commands[1:] {
		cmd := commands[0]
		commands = append(commands, cmd.Commands()...)
		surface = append(surface, cmd.CommandPath())
		add := func(flag *pflag.Flag) {
			surface = append(surface, fmt.Sprintf("%s --%s: %s", cmd.CommandPath(), flag.Name, flag.Value.Type()))
			if flag.Shorthand != "" {
				surface = append(surface, fmt.Sprintf("%s -%s: --%s", cmd.CommandPath(), flag.Shorthand, flag.Name))
			}
		}
		cmd.LocalFlags().VisitAll(add)
		cmd.InheritedFlags().VisitAll(add)
	}
	compat.Check(t, "../../internal/compat/surface/flags.txt", surface)
}
