package main

import (
	"os"
	"regexp"
	"slices"
	"strings"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"
)

// The annotations of a flag.
const (
	variableNote  = "variable"   // its value came from this variable
	typedOnlyNote = "typed only" // it has no variable
)

// keepFromEnvironment is for flags that are too dangerous to take effect unseen.
func keepFromEnvironment(flags ...*pflag.Flag) {
	for _, flag := range flags {
		if flag.Annotations == nil {
			flag.Annotations = map[string][]string{}
		}
		flag.Annotations[typedOnlyNote] = []string{}
	}
}

func fromEnvironment(flag *pflag.Flag) bool { return flag.Annotations[variableNote] != nil }

// variableOf names the variable for a flag. A daemon's variables must not change
// a live cluster through set, nor have certs put a CA's key in the data folder,
// so those two commands have names of their own.
func variableOf(cmd *cobra.Command, flag string) string {
	switch path := cmd.CommandPath(); {
	case path == "catena set" && !slices.Contains([]string{"master", "cert", "timeout", "json"}, flag):
		flag = "set-" + flag
	case strings.HasPrefix(path, "catena certs"):
		flag = "certs-" + flag
	}
	return "CATENA_" + strings.ToUpper(strings.ReplaceAll(flag, "-", "_"))
}

// applyEnvironment fills in the flags that the command line lacks. They then count as given.
func applyEnvironment(cmd *cobra.Command) (err error) {
	flags := cmd.Flags()
	flags.VisitAll(func(flag *pflag.Flag) {
		variable := variableOf(cmd, flag.Name)
		value := os.Getenv(variable)
		_, typedOnly := flag.Annotations[typedOnlyNote]
		if err != nil || isBlank(flag.Name, value) || typedOnly || flag.Changed || flag.Name == "help" || flag.Name == "version" {
			return
		}
		if bad := flags.Set(flag.Name, value); bad != nil {
			err = usagef("%s: %w", variable, bad)
			return
		}
		err = flags.SetAnnotation(flag.Name, variableNote, []string{variable})
	})
	return err
}

// isBlank is true of a variable that counts as unset, such as NAME= in a file with Windows line ends.
func isBlank(flag, value string) bool {
	if slices.Contains(exactFlags, flag) || flag == "zone" || slices.Contains(pathFlags, flag) && exists(value) {
		return value == ""
	}
	return trimStray(value) == ""
}

// blameEnvironment names the variables behind the flags that a message speaks of, since the user typed none of them.
func blameEnvironment(cmd *cobra.Command, message string, misused bool) string {
	lead := `--`
	if misused { // these often name a flag with no dashes
		lead = `(^|\s|--)`
	}
	var notes string
	cmd.Flags().VisitAll(func(flag *pflag.Flag) {
		variable := flag.Annotations[variableNote]
		if variable != nil && regexp.MustCompile(lead+regexp.QuoteMeta(flag.Name)+`([\s:,]|$)`).MatchString(message) {
			notes += " (--" + flag.Name + " came from " + variable[0] + ")"
		}
	})
	return message + notes
}
