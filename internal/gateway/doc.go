// Package gateway serves a cluster's objects to clients that do no routing:
// over HTTP, and as the unary gRPC service Objects. It is a plain user of
// package client. docs/http.md and docs/grpc.md give the contracts.
//
// A process makes one [Gateway], so that both protocols share one client and
// one bound on memory. It closes the Gateway once the servers of both have stopped.
package gateway
