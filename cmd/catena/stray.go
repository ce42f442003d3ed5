package main

import (
	"errors"
	"io/fs"
	"os"
	"slices"
	"strings"
	"unicode"
	"unicode/utf8"

	"github.com/spf13/cobra"
)

// invisible is true of a carriage return, a tab, a byte-order mark, a no-break space and their like.
func invisible(r rune) bool {
	return unicode.Is(unicode.Cf, r) || unicode.IsSpace(r) && r != ' '
}

// trimStray takes off the spaces and invisible characters that editors and pasting leave at either end.
func trimStray(text string) string {
	return strings.TrimFunc(text, func(r rune) bool { return r == ' ' || invisible(r) })
}

func exists(path string) bool {
	_, err := os.Lstat(path)
	return !errors.Is(err, fs.ErrNotExist)
}

// readPath trims a path, unless something has just that name. An earlier release may have made it, and put data in it.
func readPath(typed string) (string, error) {
	switch path := trimStray(typed); {
	case typed == "" || exists(typed):
		return typed, nil
	case path == "":
		return "", errors.New("the path is blank")
	case exists(path):
		return path, nil
	case strings.ContainsFunc(path, unicode.IsControl):
		return "", errors.New("the path holds a control character: if it comes from a file with Windows line ends, change them")
	case strings.HasPrefix(path, "~/") && !exists("~"):
		return "", errors.New("no shell has expanded the ~: write the whole path")
	default:
		return path, nil
	}
}

func warnOfStrayPath(cmd *cobra.Command, path string) {
	if path != trimStray(path) {
		warn(cmd, "using %q, which exists, although a space or an invisible character starts or ends its name: rename it while nothing uses it", path)
	}
}

// readPathArguments does readPath in place, for the commands whose arguments are all paths.
func readPathArguments(cmd *cobra.Command, args []string) (err error) {
	if !slices.Contains([]string{"import", "export", "backup", "restore", "rebuild"}, cmd.Name()) {
		return nil
	}
	for i, typed := range args {
		if args[i], err = readPath(typed); err != nil {
			return usagef("%q: %w", typed, err)
		}
		warnOfStrayPath(cmd, args[i])
	}
	return nil
}

// readZone refuses a new server a zone with a space at either end. A server that has run keeps such a
// zone, since its neighbours may have it too, and trimming it for one at a time would move replicas.
// Invisible characters are safe to trim: no master has ever accepted them.
func readZone(cmd *cobra.Command, typed, dir string) (string, error) {
	zone := strings.TrimFunc(typed, invisible)
	trimmed := trimStray(zone)
	switch {
	case !utf8.ValidString(zone) || strings.ContainsFunc(zone, func(r rune) bool { return !unicode.IsPrint(r) }):
		return "", usagef("--zone %q must be printable text", typed)
	case zone == trimmed:
		return zone, nil
	case !hasBeenUsed(dir):
		return "", usagef("--zone %q starts or ends with a space, so it is not the zone %q: take the space out", zone, trimmed)
	}
	warn(cmd, "the zone %q starts or ends with a space, so it is not the zone %q: it is kept as given, because a change of zone may move replicas", zone, trimmed)
	return zone, nil
}

func hasBeenUsed(dir string) bool {
	entries, _ := os.ReadDir(dir) // the server reports a folder that cannot be read
	return slices.ContainsFunc(entries, func(entry fs.DirEntry) bool { return entry.Name() != "lost+found" })
}
