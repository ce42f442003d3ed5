// Package api is the gRPC interface between clients and a Catena cluster.
//
// Every master serves Master, which streams the cluster map and answers
// operators. Every server serves Store, which carries batches of queries and
// updates. The contract of each call is written in master.proto and
// store.proto, from which `make generate` writes the rest of this package.
//
// Go programs should use package client, which adds routing, batching and
// exactly-once retries.
package api
