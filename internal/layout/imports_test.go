package layout

import (
	"slices"
	"strings"
	"testing"
)

// mayImport lists what each package, with those under it, may import of ours.
// One that is not listed is a shell. Tests may import anything.
var mayImport = map[string][]string{
	"placement":         {},
	"api":               {},
	"chain":             {"placement"},
	"recovery":          {"placement"},
	"volume":            {"placement", "chain"},
	"client":            {"placement", "api", "internal/wire", "internal/dispatch"},
	"internal/dispatch": {"placement", "api", "internal/wire", "internal/retry", "internal/security"},
	"internal/admin":    {"placement", "api", "client", "internal/wire", "internal/dispatch"},
	"internal/retry":    {"placement", "api"},
	"internal/wire":     {"placement", "api"},
	"internal/serve":    {"api", "internal/wire"},
	"internal/peerpb":   {"api"},
	"internal/security": {},
	"internal/sim":      {"placement", "chain", "recovery", "api", "internal/retry", "internal/history", "internal/synctime"},
}

func allowed(from, to string) bool {
	if within(from, "internal/dispatch/dispatchtest") { // it plays the servers
		return true
	}
	for folder, imports := range mayImport {
		if within(from, folder) {
			return within(to, folder) || within(to, imports...)
		}
	}
	switch {
	case within(to, "cmd"):
		return within(from, "cmd")
	case within(to, "catenatest"): // it would bring package testing into the product
		return false
	case within(to, "bench", "internal/sim"):
		return within(from, "bench", "cmd")
	}
	return true
}

func wrongImports(s source) []string {
	var wrong []string
	for _, spec := range s.syntax.Imports {
		if to, ours := strings.CutPrefix(importPath(spec), module+"/"); ours && !allowed(s.folder(), to) {
			wrong = append(wrong, to)
		}
	}
	return wrong
}

func TestImportsGoOneWay(t *testing.T) {
	for _, s := range sources(t) {
		if wrong := wrongImports(s); len(wrong) > 0 && !s.isTest() {
			t.Errorf("%s must not import %v", s.name, wrong)
		}
	}
}

func TestWrongImportsAreFound(t *testing.T) {
	for _, test := range []struct {
		from, to string
		wrong    bool
	}{
		{"chain", "placement", false},
		{"chain", "chain/internal/queue", false},
		{"client", "internal/wire", false},
		{"internal/server", "volume", false},
		{"bench", "internal/sim", false},
		{"catenatest", "internal/server", false},
		{"cmd/catena", "catenatest", true},
		{"placement", "chain", true},
		{"chain/internal/queue", "volume", true},
		{"client", "chain", true},
		{"client", "internal/admin", true},
		{"internal/wire", "chain", true},
		{"internal/sim", "volume", true},
		{"internal/server", "bench", true},
		{"bench", "cmd/catena", true},
	} {
		s := parse(t, test.from+"/x.go", `package x; import "`+module+"/"+test.to+`"`)
		if got := slices.Contains(wrongImports(s), test.to); got != test.wrong {
			t.Errorf("%s imports %s: wrong = %v, want %v", test.from, test.to, got, test.wrong)
		}
	}
}

// make vet compiles the client for Windows. This names the import that would keep it from other systems.
func TestTheClientNeedsNoOperatingSystem(t *testing.T) {
	linked := []string{"client", "api", "placement", "internal/dispatch", "internal/retry", "internal/security", "internal/wire"}
	for _, s := range sources(t) {
		for _, spec := range s.syntax.Imports {
			if path := importPath(spec); slices.Contains(linked, s.folder()) && !s.isTest() && within(path, "syscall", "golang.org/x/sys") {
				t.Errorf("%s imports %s", s.name, path)
			}
		}
	}
}
