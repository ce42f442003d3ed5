package compat

import (
	"cmp"
	"go/types"
	"reflect"
	"slices"
	"strings"
	"testing"
)

// Every command prints its JSON through the generic function writeJSON, so the
// types that it is used with are the whole of that surface.
func TestSurfaceOfJSON(t *testing.T) {
	all, err := loadModule()
	must(t, err)
	var surface []string
	for _, p := range all {
		if p.PkgPath != module+"/cmd/catena" {
			continue
		}
		for name, instance := range p.TypesInfo.Instances {
			if name.Name == "writeJSON" {
				printed := instance.TypeArgs.At(0)
				label := types.TypeString(printed, (*types.Package).Name)
				surface = append(surface, jsonSurface(label+": ", printed)...)
			}
		}
	}
	Check(t, "surface/json.txt", surface)
}

// jsonSurface gives the path and the kind of each value in the JSON of t.
func jsonSurface(path string, t types.Type) []string {
	if types.NewMethodSet(t).Lookup(nil, "MarshalText") != nil {
		return []string{path + " text"}
	}
	switch shape := t.Underlying().(type) {
	case *types.Pointer:
		return jsonSurface(path, shape.Elem())
	case *types.Map:
		return jsonSurface(path+".*", shape.Elem())
	case *types.Slice:
		if types.Identical(shape.Elem(), types.Typ[types.Byte]) {
			return []string{path + " base64"}
		}
		return jsonSurface(path+"[]", shape.Elem())
	case *types.Struct:
		return jsonFields(path, shape)
	}
	return []string{path + " " + t.Underlying().String()}
}

func jsonFields(path string, shape *types.Struct) []string {
	var lines []string
	for i := range shape.NumFields() {
		field := shape.Field(i)
		name, options, _ := strings.Cut(reflect.StructTag(shape.Tag(i)).Get("json"), ",")
		inner := path + "." + cmp.Or(name, field.Name())
		if strings.Contains(options, "omit") {
			inner += "?"
		}
		switch {
		case field.Embedded() && name == "":
			lines = append(lines, jsonSurface(path, field.Type())...)
		case field.Exported() && name != "-":
			lines = append(lines, jsonSurface(inner, field.Type())...)
		}
	}
	return lines
}

func TestFieldsOfJSONAreFound(t *testing.T) {
	pkg := checkSource(t, `
		type id struct{ Raw []byte "json:\"raw,omitempty\"" }
		type T struct {
			id
			Rows   []struct{ N *int } "json:\"rows\""
			Labels map[string]bool
			Secret int "json:\"-\""
			hidden int
		}`)
	got := jsonSurface("", pkg.Scope().Lookup("T").Type())
	if want := []string{".raw? base64", ".rows[].N int", ".Labels.* bool"}; !slices.Equal(got, want) {
		t.Errorf("got %q, want %q", got, want)
	}
}
