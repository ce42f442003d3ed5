package layout

import (
	"go/ast"
	"slices"
	"testing"
)

// The pure packages must behave the same in virtual time as in a real cluster.
var (
	purePackages  = []string{"placement", "chain", "recovery", "internal/stripe"}
	impureImports = []string{"net", "os", "sync", "syscall", "crypto/rand", "golang.org/x/sync", "golang.org/x/sys", "google.golang.org/grpc"}
	clockCalls    = []string{"Now", "Since", "Until", "Sleep", "After", "AfterFunc", "Tick", "NewTimer", "NewTicker"}
)

func impurities(s source) []string {
	var found []string
	clock := "" // the name under which the file knows package time
	for _, spec := range s.syntax.Imports {
		switch imported := importPath(spec); {
		case within(imported, impureImports...):
			found = append(found, "imports "+imported)
		case imported == "time" && spec.Name != nil:
			clock = spec.Name.Name
		case imported == "time":
			clock = imported
		}
	}
	ast.Inspect(s.syntax, func(node ast.Node) bool {
		switch node := node.(type) {
		case *ast.GoStmt:
			found = append(found, "starts a goroutine")
		case *ast.SelectorExpr:
			if x, ok := node.X.(*ast.Ident); ok && x.Name == clock && slices.Contains(clockCalls, node.Sel.Name) {
				found = append(found, "uses time."+node.Sel.Name)
			}
		}
		return true
	})
	return found
}

func TestPurePackagesStayPure(t *testing.T) {
	seen := map[string]bool{}
	for _, s := range sources(t) {
		if s.isTest() || !within(s.folder(), purePackages...) {
			continue
		}
		seen[s.folder()] = true
		for _, impurity := range impurities(s) {
			t.Errorf("%s %s", s.name, impurity)
		}
	}
	for _, folder := range purePackages {
		if !seen[folder] {
			t.Errorf("there is no package %s to check", folder)
		}
	}
}

func TestImpuritiesAreFound(t *testing.T) {
	for text, want := range map[string][]string{
		`import "net/http"`:                       {"imports net/http"},
		`import ("os"; "sync/atomic")`:            {"imports os", "imports sync/atomic"},
		`func f() { go f() }`:                     {"starts a goroutine"},
		`import "time"; var t = time.Now()`:       {"uses time.Now"},
		`import clock "time"; var f = clock.Tick`: {"uses time.Tick"},
		`import "time"; var d time.Duration`:      nil,
	} {
		if got := impurities(parse(t, "x.go", "package x; "+text)); !slices.Equal(got, want) {
			t.Errorf("%s: got %q, want %q", text, got, want)
		}
	}
}
