package compat

import (
	"errors"
	"flag"
	"io/fs"
	"os"
	"slices"
	"strings"
	"testing"
)

var recording = flag.Bool("record", false, "add what is new to the recorded surface")

// Check compares a surface, as one fact to a line, with its record in file.
func Check(t testing.TB, file string, surface []string) {
	t.Helper()
	text, err := os.ReadFile(file)
	if err != nil && (!*recording || !errors.Is(err, fs.ErrNotExist)) {
		t.Fatal(err)
	}
	recorded := strings.FieldsFunc(string(text), func(r rune) bool { return r == '\n' })
	if lost := missing(recorded, surface); len(lost) > 0 {
		t.Errorf("incompatible change: %s promises what no longer holds:\n%s", file, strings.Join(lost, "\n"))
	}
	added := missing(surface, recorded)
	switch {
	case len(added) == 0:
	case !*recording:
		t.Errorf("%s lacks the lines below. If they are to be supported for ever, run make surface.\n%s", file, strings.Join(added, "\n"))
	case !t.Failed():
		all := slices.Sorted(slices.Values(append(recorded, added...)))
		if err := os.WriteFile(file, []byte(strings.Join(all, "\n")+"\n"), 0o666); err != nil {
			t.Error(err)
		}
	}
}

// missing returns the lines that others lacks, sorted and without repeats.
func missing(lines, others []string) []string {
	known := slices.Sorted(slices.Values(others))
	lacking := slices.DeleteFunc(slices.Sorted(slices.Values(lines)), func(line string) bool {
		_, found := slices.BinarySearch(known, line)
		return found
	})
	return slices.Compact(lacking)
}
