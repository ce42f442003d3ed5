package main

import (
	"errors"
	"fmt"
	"log/slog"
	"regexp"
	"slices"
	"strings"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/catenastore/catena/internal/daemon/monitor"
)

// Every flag is trimmed, except these. A name means the same in every command.
var (
	// exactFlags hold the user's own bytes.
	exactFlags = []string{"prefix", "after", "delimiter", "meta"}
	pathFlags  = []string{"dir", "cert", "file", "out", "plot"}
)

// octal matches the numbers that pflag reads as octal, where that makes a difference.
var octal = regexp.MustCompile(`^[-+]?0+[1-7][0-7]+$`)

// checkedValue wraps a flag's own value, and cleans each text before passing it on, whether it was typed or comes from a variable.
type checkedValue struct {
	pflag.Value
	name  string
	floor *floor   // nil if any amount may be meant
	texts []string // all that the value was set to, in order
}

// guardFlags gives every flag of cmd, and of the commands under it, a checkedValue.
func guardFlags(cmd *cobra.Command) {
	cmd.Flags().VisitAll(func(flag *pflag.Flag) {
		flag.Value = &checkedValue{Value: flag.Value, name: flag.Name, floor: floorOf(cmd, flag)}
		if flag.DefValue == "0s" || flag.DefValue == "[]" { // help leaves these out only for pflag's own types
			flag.DefValue = ""
		}
	})
	for _, child := range cmd.Commands() {
		guardFlags(child)
	}
}

func (v *checkedValue) Set(typed string) error {
	text, err := v.clean(typed)
	if err != nil {
		return err
	}
	if err := v.Value.Set(text); err != nil {
		if v.floor != nil && bareNumber.MatchString(text) {
			return fmt.Errorf("%w; did you mean %s?", err, v.floor.likely(text))
		}
		return err
	}
	v.texts = append(v.texts, text)
	return nil
}

func (v *checkedValue) clean(typed string) (string, error) {
	switch text := trimStray(typed); {
	case slices.Contains(exactFlags, v.name) || v.name == "zone": // readZone needs the folder too
		return typed, nil
	case slices.Contains(pathFlags, v.name):
		return readPath(typed)
	case v.Type() == "stringSlice":
		return strings.Join(splitList(text), ","), nil
	case strings.Contains(v.Type(), "int") && octal.MatchString(text):
		return "", errors.New("a leading zero would make it octal: leave the zero out")
	default:
		return text, nil
	}
}

func splitList(list string) []string {
	items := strings.Split(list, ",")
	for i, item := range items {
		items[i] = trimStray(item)
	}
	return items
}

// checkFlags refuses the amounts that cannot be meant, and warns of what is allowed but looks like a mistake.
func checkFlags(cmd *cobra.Command) (err error) {
	cmd.Flags().Visit(func(flag *pflag.Flag) {
		v, ok := flag.Value.(*checkedValue)
		if !ok || err != nil {
			return
		}
		text := v.texts[len(v.texts)-1]
		if v.floor != nil {
			if bad := v.floor.check(text); bad != nil {
				err = usagef("--%s %w", flag.Name, bad)
				return
			}
			if v.floor.zeroIsDefault && v.floor.amount(text) == 0 {
				warn(cmd, "--%s %s stands for the default, and turns nothing off", flag.Name, text)
			}
		}
		if slices.Contains(pathFlags, flag.Name) {
			warnOfStrayPath(cmd, text)
		}
		// The last one wins, as scripts that add to a command line expect.
		if _, isList := v.Value.(pflag.SliceValue); !isList && slices.ContainsFunc(v.texts, func(other string) bool { return other != text }) {
			warn(cmd, "--%s is given more than once, and only the last counts: %.80q", flag.Name, text)
		}
		word, _, _ := strings.Cut(text, "=")
		if name, dashes := strings.CutPrefix(word, "--"); dashes && cmd.Flag(name) != nil { // as in --zone $UNSET --insecure
			warn(cmd, "--%s has taken the flag %s for its value", flag.Name, word)
		}
	})
	return err
}

// warn tells the user of something that does not stop the command. A master or a server puts it in its log.
func warn(cmd *cobra.Command, format string, args ...any) {
	message := blameEnvironment(cmd, fmt.Sprintf(format, args...), false)
	if isDaemon(cmd) && cmd.Name() != "up" {
		monitor.NewLogger(cmd.ErrOrStderr(), monitor.LogFormat(cmd.Flag("log-format").Value.String()), slog.LevelWarn).Warn(message)
		return
	}
	fmt.Fprintln(cmd.ErrOrStderr(), "warning:", printable(message))
}
