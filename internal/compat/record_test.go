package compat

import (
	"os"
	"path/filepath"
	"strings"
	"testing"
)

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// verdict stands in for a test that is meant to fail.
type verdict struct {
	testing.TB
	complaint string
}

func (v *verdict) Errorf(format string, _ ...any) { v.complaint += format }
func (v *verdict) Failed() bool                   { return v.complaint != "" }

func TestARecordOnlyGrows(t *testing.T) {
	defer func(was bool) { *recording = was }(*recording)
	for _, test := range []struct {
		surface          string
		recording        bool
		complaint, after string
	}{
		{"c a", false, "", "a\nc\n"},
		{"a", false, "incompatible", "a\nc\n"},
		{"a b c", false, "make surface", "a\nc\n"},
		{"a b b c", true, "", "a\nb\nc\n"},
		{"a b", true, "incompatible", "a\nc\n"},
	} {
		file := filepath.Join(t.TempDir(), "surface.txt")
		must(t, os.WriteFile(file, []byte("a\nc\n"), 0o666))
		*recording = test.recording
		v := &verdict{TB: t}
		Check(v, file, strings.Fields(test.surface))
		after, err := os.ReadFile(file)
		must(t, err)
		if v.Failed() != (test.complaint != "") || !strings.Contains(v.complaint, test.complaint) || string(after) != test.after {
			t.Errorf("%+v: complained %q, and left %q", test, v.complaint, after)
		}
	}
}
