// Package chain is the chain replication protocol for all the replicas of one
// server, as a pure state machine: no goroutine, clock, network or disk.
//
// An update goes one way. The head evaluates and numbers it (head.go,
// evaluate.go). Each member syncs it and then forwards it, the tail commits it,
// and acks travel back (replicate.go). Queries read committed objects (query.go,
// confirm.go, list.go). A new map changes a replica's role (reconfigure.go), and a joiner
// (joiner.go) copies a volume from the tail (source.go). The head also removes
// what has expired (expire.go), and the parts that no large object needs (upload.go).
// An append to a long value carries only what it adds (append.go). With a [Disk],
// no step waits for a read: it asks for one, and goes on later (disk.go, operand.go).
//
// # The shell's duties
//
// Calls on a Node never overlap. Times come from one monotonic clock, read after
// the input has arrived.
//
//  1. Register with the master, then make a Node and Apply a map that includes
//     the registration. The new epochs that it brings are what make a restart safe.
//  2. Pass on input with Submit, Receive, Apply and Grant, and call Tick about
//     every 20 ms unless the node is Idle.
//  3. After any input, call Flush and send what it returns. Messages may be lost,
//     repeated or reordered, but a copy is quickest if bulk messages keep their order.
//  4. When NeedsSync, call Seal, make the store's writes so far durable, and call
//     Synced. One sync runs at a time, and other calls may go on meanwhile.
//  5. Send Heartbeat to the master every 100 ms, and at once when Flush asks.
//  6. Call SetFull when the disk fills or has room again. Read back the replicas
//     that Flush names, and the rest now and then, and report each with Audited.
//  7. With a Disk, run each Read that Flush returns, and pass it to Finish.
//
// In return, an update is answered only once every member has synced it, a retry
// gets its first result, and a query sees all that was committed when it arrived.
package chain
