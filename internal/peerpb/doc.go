// Package peerpb is the gRPC interface between the processes of one cluster.
//
// The contract of each call is written in the .proto files, from which
// `make generate` writes the rest of this package. A change that an older
// process would misread needs a new Protocol.
package peerpb
