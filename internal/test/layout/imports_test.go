package layout

import (
	"go/ast"
	"go/types"
	"maps"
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
	"chain":                    {"placement", "internal/stripe"},
	"internal/stripe":          {"placement"},
	"recovery":                 {"placement"},
	"volume":                   {"placement", "chain", "internal/base"},
	"client":                   {"placement", "api", "internal/base/wait", "internal/transport", "internal/stripe", "internal/client/dispatch", "internal/client/parts"},
	"internal/client/parts":    {"placement", "api", "internal/base/wait", "internal/transport", "internal/stripe", "internal/client/dispatch"},
	"internal/base":            {},
	"internal/peerpb":          {"api"},
	"internal/transport":       {"placement", "api"},
	"internal/client/retry":    {"placement", "api"},
	"internal/client/dispatch": {"placement", "api", "internal/base/wait", "internal/transport", "internal/client/retry"},
	"internal/client/admin":    {"placement", "api", "client", "internal/base", "internal/transport", "internal/stripe", "internal/client"},
	"internal/tools":           {"placement", "api", "client", "internal/base", "internal/transport", "internal/stripe", "internal/client"},
	"internal/daemon": {
		"placement", "api", "client", "chain", "recovery", "volume", "internal/base", "internal/transport", "internal/stripe", "internal/client", "internal/peerpb",
	},
	"internal/test/sim":     {"placement", "api", "chain", "recovery", "internal/base/synctime", "internal/stripe", "internal/client/retry", "internal/test/history", "internal/test/virtual"},
	"internal/test/virtual": {"placement", "chain"},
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
		{"internal/transport/security", "internal/daemon/access", true},
		{"internal/daemon/access", "internal/tools/authority", true},
		{"internal/base/wait", "placement", true},
		{"client", "internal/client/dispatch/dispatchtest", true},
	} {
		s := parse(t, test.from+"/x.go", `package x; import "`+module+"/"+test.to+`"`)
		if got := slices.Contains(wrongImports(s), test.to); got != test.wrong {
			t.Errorf("%s imports %s: wrong = %v, want %v", test.from, test.to, got, test.wrong)
		}
	}
}

// linkedBy returns the sources of a package and of all our packages that it imports,
// directly or not, by folder. Tests are left out, and every build tag counts.
func linkedBy(all []source, folder string) map[string][]source {
	linked := map[string][]source{}
	var visit func(folder string)
	visit = func(folder string) {
		if _, seen := linked[folder]; seen {
			return
		}
		linked[folder] = slices.DeleteFunc(slices.Clone(all), func(s source) bool { return s.folder() != folder || s.isTest() })
		for _, s := range linked[folder] {
			for _, spec := range s.syntax.Imports {
				if to, ours := strings.CutPrefix(importPath(spec), module+"/"); ours {
					visit(to)
				}
			}
		}
	}
	visit(folder)
	return linked
}

func clientSources(t *testing.T) []source {
	return slices.Concat(slices.Collect(maps.Values(linkedBy(sources(t), "client")))...)
}

func TestTheClientLinksOnlyWhatItNeeds(t *testing.T) {
	want := []string{
		"api", "client", "internal/base/wait", "internal/client/dispatch", "internal/client/parts", "internal/client/retry", "internal/stripe",
		"internal/transport/security", "internal/transport/wire", "placement",
	}
	if got := slices.Sorted(maps.Keys(linkedBy(sources(t), "client"))); !slices.Equal(got, want) {
		t.Errorf("every program that uses the client links\n%v, and should link\n%v", got, want)
	}
}

// The list of packages would not show server code that has been put into one of them.
func TestTheClientNeitherAcceptsConnectionsNorIssuesCertificates(t *testing.T) {
	serverOnly := []string{
		"net.Listen", "net.ListenConfig", "grpc.NewServer", "grpc.ServerOption",
		"tls.Server", "tls.NewListener", "tls.ClientHelloInfo", "x509.CreateCertificate",
	}
	for _, s := range clientSources(t) {
		for node := range ast.Preorder(s.syntax) {
			if selector, ok := node.(*ast.SelectorExpr); ok && slices.Contains(serverOnly, types.ExprString(selector)) {
				t.Errorf("%s uses %s, which belongs under internal/daemon or internal/tools", s.name, types.ExprString(selector))
			}
		}
	}
}

// make vet compiles the client for Windows. This names the import that would keep it from other systems.
func TestTheClientNeedsNoOperatingSystem(t *testing.T) {
	for _, s := range clientSources(t) {
		for _, spec := range s.syntax.Imports {
			if path := importPath(spec); within(path, "syscall", "golang.org/x/sys") {
				t.Errorf("%s imports %s", s.name, path)
			}
		}
	}
}
