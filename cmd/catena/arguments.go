package main

import (
	"fmt"
	"regexp"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/catenastore/catena/internal/transport/wire"
	"github.com/catenastore/catena/placement"
)

// usageError is a mistake in the command line itself.
type usageError struct{ error }

func usagef(format string, args ...any) error { return usageError{fmt.Errorf(format, args...)} }

// arguments accepts least to most arguments, and names what is missing from the command's usage line.
func arguments(least, most int) cobra.PositionalArgs {
	return func(cmd *cobra.Command, args []string) error {
		switch {
		case len(args) < least:
			return fmt.Errorf("%s is missing: the form is catena %s", strings.Fields(cmd.Use)[1+len(args)], cmd.Use)
		case len(args) > most:
			return fmt.Errorf("unexpected argument %.80q: the form is catena %s", args[most], cmd.Use)
		}
		return nil
	}
}

// idAndArguments accepts an object's ID, and up to most arguments after it.
func idAndArguments(most int) cobra.PositionalArgs {
	return cobra.MatchAll(arguments(1, 1+most), func(_ *cobra.Command, args []string) error { return checkID(args[0]) })
}

func checkID(id string) error {
	if len(id) == 0 || len(id) > placement.MaxIDBytes {
		return fmt.Errorf("an ID must be 1 to %d bytes, not %d", placement.MaxIDBytes, len(id))
	}
	return nil
}

func checkPrefix(prefix string) error {
	if len(prefix) > placement.MaxIDBytes {
		return usagef("a prefix must be at most %d bytes, not %d", placement.MaxIDBytes, len(prefix))
	}
	return nil
}

// parseAddresses reads a comma-separated list that came from source.
func parseAddresses(source, list string) ([]string, error) {
	addresses := splitList(list)
	for _, address := range addresses {
		if err := wire.CheckAddress(address); err != nil {
			return nil, usagef("%s: %w", source, err)
		}
	}
	return addresses, nil
}

var negativeNumber = regexp.MustCompile(`^-[0-9]`)

// allowNegativeNumbers moves the arguments of a command that takes a value
// behind "--", because cobra would read -5 as a flag.
func allowNegativeNumbers(root *cobra.Command, args []string) []string {
	cmd, rest, err := root.Find(args)
	if err != nil || !slices.Contains([]string{"incr", "put", "append"}, cmd.Name()) {
		return args
	}
	flags, plain := []string{cmd.Name()}, []string{"--"}
	for i := 0; i < len(rest); i++ {
		switch arg := rest[i]; {
		case arg == "--":
			return slices.Concat(flags, plain, rest[i+1:])
		case arg == "-" || !strings.HasPrefix(arg, "-") || negativeNumber.MatchString(arg):
			plain = append(plain, arg)
		case !takesValue(cmd, arg):
			flags = append(flags, arg)
		case i+1 == len(rest):
			return append(flags, arg) // cobra says that the value is missing
		default:
			flags = append(flags, arg, rest[i+1])
			i++
		}
	}
	return append(flags, plain...)
}

func takesValue(cmd *cobra.Command, arg string) bool {
	flag := cmd.Flags().Lookup(strings.TrimPrefix(arg, "--"))
	return flag != nil && flag.NoOptDefVal == ""
}
