package compat

import (
	"fmt"
	"go/ast"
	"go/parser"
	"go/token"
	"go/types"
	"slices"
	"strings"
	"testing"
)

func TestSurfaceOfGo(t *testing.T) {
	all, err := loadModule()
	must(t, err)
	var surface []string
	for _, p := range all {
		if p.Name != "main" && !strings.Contains(p.PkgPath, "/internal/") {
			surface = append(surface, goSurface(p.Types)...)
		}
	}
	for _, line := range surface {
		if strings.Contains(line, "internal/") {
			t.Errorf("an internal type is exposed, and so could never change: %s", line)
		}
	}
	Check(t, "surface/go.txt", surface)
}

// goFacts gathers what a program that imports one package may rely on.
type goFacts struct {
	pkg   *types.Package
	lines []string
}

func goSurface(pkg *types.Package) []string {
	f := &goFacts{pkg: pkg}
	for _, name := range pkg.Scope().Names() {
		if !token.IsExported(name) {
			continue
		}
		switch object := pkg.Scope().Lookup(name).(type) {
		case *types.Const:
			f.add(name, "const %s = %s", f.show(object.Type()), object.Val().ExactString())
		case *types.Var:
			f.add(name, "var %s", f.show(object.Type()))
		case *types.Func:
			f.add(name, "%s", f.show(object.Type()))
		case *types.TypeName:
			f.addType(name, object.Type())
		}
	}
	return f.lines
}

func (f *goFacts) add(name, format string, args ...any) {
	f.lines = append(f.lines, shortPath(f.pkg)+"."+name+": "+fmt.Sprintf(format, args...))
}

func (f *goFacts) addType(name string, t types.Type) {
	if alias, ok := t.(*types.Alias); ok {
		f.add(name, "type = %s", f.show(alias.Rhs()))
		return
	}
	switch shape := t.Underlying().(type) {
	case *types.Interface:
		f.addInterface(name, shape)
	case *types.Struct:
		f.add(name, "type struct")
		if types.Comparable(t) {
			f.add(name, "comparable")
		}
		f.addFields(name, shape)
	default:
		f.add(name, "type %s", f.show(shape))
	}
	onValue := types.NewMethodSet(t)
	for method := range types.NewMethodSet(types.NewPointer(t)).Methods() {
		if m := method.Obj(); m.Exported() && onValue.Lookup(m.Pkg(), m.Name()) == nil {
			f.add(name+"."+m.Name(), "pointer method %s", f.show(m.Type()))
		}
	}
	for method := range onValue.Methods() {
		if m := method.Obj(); m.Exported() {
			f.add(name+"."+m.Name(), "method %s", f.show(m.Type()))
		}
	}
}

func (f *goFacts) addFields(name string, shape *types.Struct) {
	for i := range shape.NumFields() {
		field := shape.Field(i)
		if field.Exported() {
			f.add(name+"."+field.Name(), "field %s", f.show(field.Type()))
		} else if inner, ok := field.Type().Underlying().(*types.Struct); ok && field.Embedded() {
			f.addFields(name, inner)
		}
	}
}

// addInterface pins the methods of an interface that others can implement. The
// clients that gRPC generates are the exception: each new call adds a method.
func (f *goFacts) addInterface(name string, shape *types.Interface) {
	var methods []string
	for method := range shape.Methods() {
		methods = append(methods, method.Name())
	}
	sealed := slices.ContainsFunc(methods, func(m string) bool { return !token.IsExported(m) })
	if sealed || shortPath(f.pkg) == "api" && strings.HasSuffix(name, "Client") {
		f.add(name, "type interface")
	} else {
		f.add(name, "type interface of just %s", strings.Join(methods, ", "))
	}
}

// show spells a type without the names of parameters, which no caller relies on.
func (f *goFacts) show(t types.Type) string {
	return types.TypeString(unnamed(t), func(p *types.Package) string {
		if p == f.pkg {
			return ""
		}
		return shortPath(p)
	})
}

func unnamed(t types.Type) types.Type {
	signature, ok := t.(*types.Signature)
	if !ok || signature.TypeParams() != nil {
		return t
	}
	bare := func(tuple *types.Tuple) *types.Tuple {
		var vars []*types.Var
		for v := range tuple.Variables() {
			vars = append(vars, types.NewParam(token.NoPos, nil, "", unnamed(v.Type())))
		}
		return types.NewTuple(vars...)
	}
	return types.NewSignatureType(nil, nil, nil, bare(signature.Params()), bare(signature.Results()), signature.Variadic())
}

func shortPath(p *types.Package) string { return strings.TrimPrefix(p.Path(), module+"/") }

func checkSource(t *testing.T, source string) *types.Package {
	t.Helper()
	files := token.NewFileSet()
	file, err := parser.ParseFile(files, "p.go", "package p; "+source, 0)
	must(t, err)
	pkg, err := new(types.Config).Check("p", files, []*ast.File{file}, nil)
	must(t, err)
	return pkg
}

func TestBreaksOfGoAreFound(t *testing.T) {
	for _, test := range []struct {
		before, after string
		breaks        bool
	}{
		{"func F(a int) {}", "func F(b int) {}; func G() {}", false},
		{"func F(int) {}", "func f(int) {}", true},
		{"func F(int) {}", "func F(int, ...int) {}", true},
		{"const C = 1", "const C = 2", true},
		{"var V error", "var V string", true},
		{"type T int", "type T int64", true},
		{"type T struct{ A, b int }", "type T struct{ A, C int }", false},
		{"type T struct{ A int }", "type T struct{ A uint }", true},
		{"type T struct{ A int }", "type T struct{ A int; b []int }", true},
		{"type t struct{ A int }; type T struct{ t }", "type t struct{}; type T struct{ t }", true},
		{"type T int; func (T) M() {}", "type T int; func (*T) M() {}", true},
		{"type T int; func (*T) M() {}", "type T int", true},
		{"type I interface{ M() }", "type I interface{ M(); N() }", true},
		{"type I interface{ M(); seal() }", "type I interface{ M(); N(); seal() }", false},
		{"type I interface{ M(); seal() }", "type I interface{ M() int; seal() }", true},
	} {
		lost := missing(goSurface(checkSource(t, test.before)), goSurface(checkSource(t, test.after)))
		if (len(lost) > 0) != test.breaks {
			t.Errorf("from %q to %q: lost %q", test.before, test.after, lost)
		}
	}
}
