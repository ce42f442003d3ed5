// Package server is the shell around chain.Node: it gives the protocol a disk,
// a clock and gRPC.
//
// [Run] is all of a server. It registers with the leading master (register.go),
// and then serves until it is told to stop, a master refuses it, or its disk fails.
//
// A request comes in through exchange.go. An update is synced (sync.go), sent on
// (link.go) and taken in by the successor (peer.go). Acks and repairs use the same links.
//
// One mutex guards the node and its store. Whoever has input takes the mutex,
// steps the node, and on leaving moves the node's output into outboxes (core.go).
// Nothing waits for the disk or for the network while it holds the mutex: the node
// hands its reads out, and takes them back once they have run (reads.go).
//
// However many volumes it has, a server runs one worker each for the clock, the
// syncs, the scrub and the list of masters, one for each master (pulse.go), two
// for each peer that it sends to, and two for each client.
package server
