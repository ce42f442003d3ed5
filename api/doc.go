// Package api is the gRPC interface between clients and a Catena cluster.
//
// Every server serves Objects, a plain unary service that needs no routing.
// Clients that route for themselves use two others: every master serves
// Master, which streams the cluster map and answers operators, and every server
// serves Store, which carries batches of queries and updates. Masters changes the
// set of masters. The contract of each call is written in the .proto files, from
// which `make generate` writes the rest of this package.
//
// Go programs should use package client, which adds routing, batching and
// exactly-once retries.
package api
