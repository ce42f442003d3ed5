package layout

import (
	"path"
	"slices"
	"strings"
	"testing"
)

// mayImport lists what each package, with those under it, may import of ours.
// The longest folder that matches counts. Tests may import anything.
var mayImport = map[string][]string{
	"placement":                {},
	"api":                      {},
	"chain":                    {"placement"},
	"recovery":                 {"placement"},
	"volume":                   {"placement", "chain", "internal/base"},
	"client":                   {"placement", "api", "internal/base/wait", "internal/transport", "internal/client/dispatch"},
	"internal/base":            {},
	"internal/peerpb":          {"api"},
	"internal/transport":       {"placement", "api", "internal/base"},
	"internal/client/retry":    {"placement", "api"},
	"internal/client/dispatch": {"placement", "api", "internal/base/wait", "internal/transport", "internal/client/retry"},
	"internal/client/admin":    {"placement", "api", "client", "internal/base", "internal/transport", "internal/client"},
	"internal/tools":           {"placement", "api", "client", "internal/base", "internal/transport", "internal/client"},
	"internal/daemon": {
		"placement", "api", "client", "chain", "recovery", "volume", "internal/base", "internal/transport", "internal/client", "internal/peerpb",
	},
	"internal/test/sim": {"placement", "api", "chain", "recovery", "internal/base/synctime", "internal/client/retry", "internal/test/history"},
}

// fixtures are packages that only tests import, and that lie beside what they help to test.
var fixtures = []string{"internal/client/dispatch/dispatchtest", "internal/tools/local/localtest"}

func allowed(from, to string) bool {
	if within(from, fixtures...) {
		return true
	}
	if within(to, fixtures...) {
		return false
	}
	for folder := from; folder != "."; folder = path.Dir(folder) {
		if imports, listed := mayImport[folder]; listed {
			return within(to, folder) || within(to, imports...)
		}
	}
	switch {
	case within(to, "cmd"):
		return within(from, "cmd")
	case within(to, "catenatest"): // it would bring package testing into the product
		return false
	case within(to, "bench", "internal/test/sim"):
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
		{"client", "internal/transport/wire", false},
		{"internal/daemon/server", "volume", false},
		{"bench", "internal/test/sim", false},
		{"catenatest", "internal/daemon/server", false},
		{"cmd/catena", "catenatest", true},
		{"placement", "chain", true},
		{"chain/internal/queue", "volume", true},
		{"client", "chain", true},
		{"client", "internal/client/admin", true},
		{"internal/transport/wire", "chain", true},
		{"internal/test/sim", "volume", true},
		{"internal/daemon/server", "bench", true},
		{"bench", "cmd/catena", true},
		{"internal/client/dispatch", "internal/daemon/serve", true},
		{"internal/daemon/server", "internal/tools/local", true},
		{"internal/base/wait", "placement", true},
		{"client", "internal/client/dispatch/dispatchtest", true},
	} {
		s := parse(t, test.from+"/x.go", `package x; import "`+module+"/"+test.to+`"`)
		if got := slices.Contains(wrongImports(s), test.to); got != test.wrong {
			t.Errorf("%s imports %s: wrong = %v, want %v", test.from, test.to, got, test.wrong)
		}
	}
}

// make vet compiles the client for Windows. This names the import that would keep it from other systems.
func TestTheClientNeedsNoOperatingSystem(t *testing.T) {
	linked := []string{"client", "api", "placement", "internal/base/wait", "internal/client/dispatch", "internal/client/retry", "internal/transport/security", "internal/transport/wire"}
	for _, s := range sources(t) {
		for _, spec := range s.syntax.Imports {
			if path := importPath(spec); slices.Contains(linked, s.folder()) && !s.isTest() && within(path, "syscall", "golang.org/x/sys") {
				t.Errorf("%s imports %s", s.name, path)
			}
		}
	}
}
