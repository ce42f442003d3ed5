// Package chain is the chain replication protocol for all the replicas of one
// server, as a pure state machine: no goroutine, clock, network or disk.
// docs/glossary.md defines its words, and docs/architecture.md has diagrams.
//
// A [Node] (node.go) hands each input to the replica (replica.go) of its volume.
// A replica has a history of updates (history.go), and plays roles that the map
// gives it (reconfigure.go). Each role is a type:
//
//   - The head (head.go) evaluates updates (evaluate.go), numbers them, and replies.
//   - Each member (member.go) syncs an update and then forwards it. The tail commits
//     it, and acks travel back. Members also answer queries (query.go, list.go).
//   - The source (source.go) is a tail that copies its volume to a joiner.
//   - The joiner (joiner.go) receives that copy, and then becomes the tail.
//   - The expirer (expirer.go) is the head's upkeep. It deletes expired objects,
//     and the parts that no large object needs (upload_cleaner.go, stripe_cleaner.go).
//
// A large object's parts lie in its own volume (upload.go), or are spread over all
// volumes. stripe_record.go has the rules that keep those safe, and multipart.go builds on them.
//
// The replicas of a server share its memory and its links. The node divides the memory
// among them (admission.go, speed.go, pressure.go), and watches the links (links.go).
// With a [Disk], no step waits for a read: it asks for one, and goes on later (disk.go, view.go).
//
// # The shell's duties
//
// The shell is the code that gives a node its disk, clock and network. Calls on a Node
// never overlap. Times come from one monotonic clock, read after the input has arrived.
//
//  1. Register with the master, then make a Node and Apply a map that includes
//     the registration. The new epochs that it brings are what make a restart safe.
//  2. Pass on input with Submit, Receive, Apply and Grant, and call Tick about
//     every 20 ms unless the node is Idle.
//  3. After any input, call Flush and send what it returns. Messages may be lost,
//     repeated or reordered, but a copy is fastest if bulk messages keep their order.
//  4. When NeedsSync, call Seal, make the store's writes so far durable, and call
//     Synced. One sync runs at a time, and other calls may go on meanwhile.
//  5. Send Heartbeat to the master every 100 ms, and at once when Flush asks.
//  6. Call SetFull when the disk fills or has room again. Read back the replicas
//     that Flush names, and the rest now and then, and report each with Audited.
//  7. With a Disk, run each Read that Flush returns, and pass it to Finish.
//     Send each Errand as a client would, and pass its outcome to FinishErrand.
//
// In return, an update is answered only once every member has synced it, a retry
// gets its first result, and a query sees all that was committed when it arrived.
package chain
