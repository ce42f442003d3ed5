package compat

import (
	"fmt"
	"io/fs"
	"os"
	"strings"
	"testing"

	"github.com/bufbuild/protocompile"
	"google.golang.org/protobuf/reflect/protoreflect"
	"google.golang.org/protobuf/reflect/protoregistry"

	"github.com/catenastore/catena/api"
	_ "github.com/catenastore/catena/internal/peerpb"
)

// The peers' files count too, since two releases talk during an upgrade.
func TestSurfaceOfProtobuf(t *testing.T) {
	var surface []string
	for _, pattern := range []string{"api/*.proto", "internal/peerpb/*.proto"} {
		names, err := fs.Glob(os.DirFS(root), pattern)
		must(t, err)
		for _, name := range names {
			written := protobufSurface(compile(t, &protocompile.SourceResolver{ImportPaths: []string{root}}, name))
			generated, err := protoregistry.GlobalFiles.FindFileByPath(registered.Replace(name))
			if err != nil || !sameSurface(written, protobufSurface(generated)) {
				t.Errorf("the Go code of %s is out of date: run make generate", name)
			}
			surface = append(surface, written...)
		}
	}
	Check(t, "surface/protobuf.txt", surface)
}

// registered gives the path that a file has in Go's registry.
var registered = strings.NewReplacer("api/", "catena/v1/", "internal/peerpb/", "catena/peer/v1/")

func sameSurface(written, generated []string) bool {
	var moved []string
	for _, line := range written {
		moved = append(moved, registered.Replace(line))
	}
	return len(missing(moved, generated))+len(missing(generated, moved)) == 0
}

func TestAProgramMayHaveItsOwnFilesUnderAPI(t *testing.T) {
	for _, name := range []string{"master", "masters", "objects", "store"} {
		if _, err := protoregistry.GlobalFiles.FindFileByPath("api/" + name + ".proto"); err == nil {
			t.Errorf("api/%s.proto is taken", name)
		}
	}
	if file := api.File_api_store_proto; file == nil || file.Messages().ByName("Request") == nil {
		t.Error("the old name of a descriptor leads nowhere")
	}
}

func compile(t *testing.T, sources *protocompile.SourceResolver, name string) protoreflect.FileDescriptor {
	t.Helper()
	compiler := protocompile.Compiler{Resolver: protocompile.WithStandardImports(sources)}
	files, err := compiler.Compile(t.Context(), name)
	must(t, err)
	return files[0]
}

func protobufSurface(file protoreflect.FileDescriptor) []string {
	lines := declarations(file)
	for i := range file.Services().Len() {
		service := file.Services().Get(i)
		lines = append(lines, fmt.Sprintf("%s: service in %s", service.FullName(), file.Path()))
		for j := range service.Methods().Len() {
			call := service.Methods().Get(j)
			lines = append(lines, fmt.Sprintf("%s: rpc (%s) returns (%s)", call.FullName(),
				side(call.Input(), call.IsStreamingClient()), side(call.Output(), call.IsStreamingServer())))
		}
	}
	return lines
}

func side(message protoreflect.MessageDescriptor, streams bool) string {
	if streams {
		return "stream " + string(message.FullName())
	}
	return string(message.FullName())
}

// scope is a file or a message.
type scope interface {
	Enums() protoreflect.EnumDescriptors
	Messages() protoreflect.MessageDescriptors
}

func declarations(s scope) []string {
	var lines []string
	for i := range s.Enums().Len() {
		enum := s.Enums().Get(i)
		for j := range enum.Values().Len() {
			value := enum.Values().Get(j)
			lines = append(lines, fmt.Sprintf("%s.%s: value %d", enum.FullName(), value.Name(), value.Number()))
		}
	}
	for i := range s.Messages().Len() {
		message := s.Messages().Get(i)
		lines = append(lines, fmt.Sprintf("%s: message in %s", message.FullName(), message.ParentFile().Path()))
		for j := range message.Fields().Len() {
			lines = append(lines, describeField(message.Fields().Get(j)))
		}
		lines = append(lines, declarations(message)...)
	}
	return lines
}

func describeField(field protoreflect.FieldDescriptor) string {
	kind := field.Kind().String()
	if field.Message() != nil {
		kind = string(field.Message().FullName())
	} else if field.Enum() != nil {
		kind = string(field.Enum().FullName())
	}
	switch {
	case field.Cardinality() == protoreflect.Repeated:
		kind = "repeated " + kind
	case field.HasOptionalKeyword():
		kind = "optional " + kind
	case field.ContainingOneof() != nil:
		kind += " in oneof " + string(field.ContainingOneof().Name())
	}
	return fmt.Sprintf("%s: field %d, %s, JSON %s", field.FullName(), field.Number(), kind, field.JSONName())
}

func TestBreaksOfProtobufAreFound(t *testing.T) {
	surface := func(text string) []string {
		sources := map[string]string{"p.proto": `syntax = "proto3"; package p; message R {} ` + text}
		return protobufSurface(compile(t, &protocompile.SourceResolver{Accessor: protocompile.SourceAccessorFromMap(sources)}, "p.proto"))
	}
	const message, enum, service = "message M { int32 a = 1; }", "enum E { A = 0; B = 1; }", "service S { rpc C(R) returns (R); }"
	for _, test := range []struct {
		before, after string
		breaks        bool
	}{
		{message, "message M { int32 a = 1; R b = 2; }", false},
		{message, "message M { reserved 1; }", true},
		{message, "message M { int32 a = 2; }", true},
		{message, "message M { int32 b = 1; }", true},
		{message, "message M { sint32 a = 1; }", true},
		{message, "message M { repeated int32 a = 1; }", true},
		{message, "message M { optional int32 a = 1; }", true},
		{message, "message M { oneof o { int32 a = 1; } }", true},
		{"message M { map<string, int32> a = 1; }", "message M { map<string, bytes> a = 1; }", true},
		{enum, "enum E { A = 0; B = 1; C = 2; }", false},
		{enum, "enum E { A = 0; B = 2; }", true},
		{service, "service S { rpc C(R) returns (R); rpc D(R) returns (R); }", false},
		{service, "service S { rpc C(R) returns (stream R); }", true},
		{service, "service S {}", true},
	} {
		if lost := missing(surface(test.before), surface(test.after)); (len(lost) > 0) != test.breaks {
			t.Errorf("from %q to %q: lost %q", test.before, test.after, lost)
		}
	}
}
