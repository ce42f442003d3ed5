package layout

import (
	"go/ast"
	"slices"
	"strings"
	"testing"
)

// make test runs with -short, so whatever that flag leaves out would never run unless make test-long names it.
func TestWhatShortLeavesOutRunsInTestLong(t *testing.T) {
	experiments, randomized := makeVariable(t, "EXPERIMENTS"), makeVariable(t, "RANDOMIZED")
	for _, s := range sources(t) {
		switch {
		case matches(randomized, s.folder()):
		case usesRapid(s):
			t.Errorf("%s tries fewer cases under -short: add its package to RANDOMIZED in the Makefile", s.name)
		case asksIfShort(s) && !matches(experiments, s.folder()):
			t.Errorf("%s calls testing.Short: name the test TestLong..., and add its package to EXPERIMENTS in the Makefile", s.name)
		}
	}
}

// matches reports whether a folder is among some package patterns of the go command.
func matches(patterns, folder string) bool {
	return slices.ContainsFunc(strings.Fields(patterns), func(pattern string) bool {
		name, recursive := strings.CutSuffix(strings.TrimPrefix(pattern, "./"), "/...")
		return folder == name || recursive && within(folder, name)
	})
}

func usesRapid(s source) bool {
	return slices.ContainsFunc(s.syntax.Imports, func(spec *ast.ImportSpec) bool { return importPath(spec) == "pgregory.net/rapid" })
}

func asksIfShort(s source) bool {
	for node := range ast.Preorder(s.syntax) {
		if selector, ok := node.(*ast.SelectorExpr); ok && selector.Sel.Name == "Short" {
			if x, ok := selector.X.(*ast.Ident); ok && x.Name == "testing" {
				return true
			}
		}
	}
	return false
}
