// Package server is the shell around chain.Node: it gives the protocol a disk,
// a clock and gRPC.
//
// [Run] is all of a server. It registers with the leading master, and then serves
// until it is told to stop, a master refuses it, or its disk fails.
//
// # The core
//
// One mutex guards the node and its store (core.go). Whoever has input takes the mutex,
// gives the input to the node, and flushes the node's output into queues. Nothing waits
// for the disk or for the network while it holds the mutex.
//
// # A put and a get
//
// A request arrives on a client's stream (exchange.go), and enters the node in a turn (turn.go).
//
// The head writes an update, the syncer makes it durable (sync.go), and a link carries it
// (link.go) to the successor (peer.go), which does the same. Acks come back over the links.
// Once the update is committed, a flush queues the reply for the client's stream (caller.go).
//
// A query is answered within its turn if the object is in memory. Otherwise the node
// hands out a read, which runs without the mutex and is then given back (reads.go).
//
// # The other jobs
//
// Each is a small type that uses the core. server.go wires them together.
//
//   - membership registers the server (register.go) and hands its roles back (leave.go).
//   - masterList follows the masters' addresses (masters.go).
//   - heartbeater sends heartbeats, and gets the map and the lease (heartbeat.go).
//   - addressCheck tests the advertised address (address.go).
//   - overloadGuard bounds what all clients' streams hold together (overload.go).
//   - scrubber reads replicas back to find damage (scrub.go).
//   - snapshots streams replicas to backups (snapshot.go).
//
// However many volumes it has, a server runs a fixed number of workers, and then one
// for each master, two for each peer that it sends to, and two for each client.
package server
