package main

import (
	"os"
	"slices"
	"strings"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"
)

// warnOfVariables names the variables that do not do what they seem to. None is an error,
// because scripts and platforms set CATENA_ variables of their own.
func warnOfVariables(cmd *cobra.Command) {
	known, read := knownVariables(cmd.Root()), map[string]*pflag.Flag{}
	cmd.Flags().VisitAll(func(flag *pflag.Flag) { read[variableOf(cmd, flag.Name)] = flag })

	for _, entry := range slices.Sorted(slices.Values(os.Environ())) {
		name, value, _ := strings.Cut(entry, "=")
		plain := strings.ToUpper(strings.ReplaceAll(trimStray(name), "-", "_"))
		switch flag := read[name]; {
		case !strings.HasPrefix(plain, "CATENA_") || strings.HasPrefix(name, "CATENA_TEST_") || name == "CATENA_VERSION":
		case flag != nil:
			if fromEnvironment(flag) {
				warnOfValue(cmd, name, flag.Name, value)
			}
		case name == "CATENA_MASTERS" && strings.Contains(value, ":"): // up has this one, for a number
			warn(cmd, "%s is ignored: addresses go in %s", name, masterVariable)
		case known[name]: // it is for another command
		default:
			if meant := nearestVariable(plain, read); meant != "" {
				warn(cmd, "the variable %q is ignored: did you mean %s?", name, meant)
			} else if isDaemon(cmd) {
				warn(cmd, "the variable %q is ignored: no flag has that name", name)
			}
		}
	}
}

// warnOfValue looks for what a file of variables leaves in a value that is taken as it is.
func warnOfValue(cmd *cobra.Command, variable, flag, value string) {
	switch text := trimStray(value); {
	case slices.Contains(exactFlags, flag) && strings.HasSuffix(value, "\r"):
		warn(cmd, "%s ends in a carriage return, which is taken as part of its value", variable)
	case len(text) > 1 && text[0] == text[len(text)-1] && strings.ContainsAny(text[:1], `"'`):
		warn(cmd, "%s is in quotes, which are taken as part of its value", variable)
	}
}

func knownVariables(root *cobra.Command) map[string]bool {
	known := map[string]bool{}
	for commands := []*cobra.Command{root}; len(commands) > 0; commands = commands[1:] {
		cmd := commands[0]
		commands = append(commands, cmd.Commands()...)
		cmd.Flags().VisitAll(func(flag *pflag.Flag) { known[variableOf(cmd, flag.Name)] = true })
	}
	return known
}

// nearestVariable borrows cobra's search for a misspelt command. It returns "" if nothing is near.
func nearestVariable(name string, variables map[string]*pflag.Flag) string {
	if variables[name] != nil {
		return name
	}
	index := &cobra.Command{}
	for variable := range variables {
		index.AddCommand(&cobra.Command{Use: variable, Run: func(*cobra.Command, []string) {}})
	}
	for index.SuggestionsMinimumDistance = 1; index.SuggestionsMinimumDistance <= 2; index.SuggestionsMinimumDistance++ {
		if near := index.SuggestionsFor(name); len(near) > 0 {
			return slices.Min(near)
		}
	}
	return ""
}
