// Package server is the shell around chain.Node: it gives the protocol a disk,
// a clock and gRPC.
//
// One mutex guards the node and its store. Whoever has input takes the mutex,
// steps the node, and on leaving moves the node's output into outboxes (core.go).
// Nothing waits for a sync or for the network while it holds the mutex.
//
// A server runs one worker that syncs (sync.go), one that scrubs (scrub.go), one
// for each master (pulse.go), two for each peer that it sends to (link.go) and
// two for each client (exchange.go), however many volumes it has.
package server
