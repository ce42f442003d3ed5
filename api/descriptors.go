package api

import "google.golang.org/protobuf/reflect/protoreflect"

// The descriptors are registered under catena/v1/, where they cannot clash with a program's own.
// These are their names in release 1.
//
//nolint:revive // the names are public
var (
	File_api_master_proto  protoreflect.FileDescriptor
	File_api_masters_proto protoreflect.FileDescriptor
	File_api_objects_proto protoreflect.FileDescriptor
	File_api_store_proto   protoreflect.FileDescriptor
)

func init() {
	file_catena_v1_master_proto_init()
	file_catena_v1_masters_proto_init()
	file_catena_v1_objects_proto_init()
	file_catena_v1_store_proto_init()
	File_api_master_proto, File_api_masters_proto = File_catena_v1_master_proto, File_catena_v1_masters_proto
	File_api_objects_proto, File_api_store_proto = File_catena_v1_objects_proto, File_catena_v1_store_proto
}
