// Package gateway serves a cluster's objects to clients that do no routing:
// over HTTP, and as the unary gRPC service Objects. It is a plain user of
// package client. docs/http.md and docs/grpc.md give the contracts.
//
// A process makes one [Gateway], so that both protocols share one client and
// one bound on memory. It stops with [Gateway.Drain] while the cluster can still
// answer, then [Gateway.HangUp], and closes the Gateway once the servers of both have stopped.
//
// Requests take what they hold from budgets (memory.go). No client and no chain can take
// more than its share of one (shares.go), and queries and updates have separate budgets.
package gateway
