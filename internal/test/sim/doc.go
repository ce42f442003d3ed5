// Package sim runs the real chain, recovery and placement code, and the
// client's retry rules, in virtual time. One seed decides everything, so a run
// replays exactly.
//
// Only what surrounds that code is a stand-in: the disk (disk.go), the network
// (network.go), the server's loop (server.go, errands.go), Raft (raft.go), the leading
// master's loop (leader.go) and the client's loop (client.go).
//
// [Run] takes a cluster through these steps:
//
//  1. Random callers start (workload.go). Some put large objects
//     (parts.go, stripes.go, multipart.go), and read them back (fetch.go).
//  2. In some runs, one fault lasts until the cluster has got round it (lasting.go).
//  3. Short faults and an operator's actions strike at random (inject.go, faults.go, operator.go).
//     A cluster that began with release 1 may be upgraded meanwhile (upgrade.go).
//  4. The faults end. The cluster must heal (heal.go), and come to rest in balance (balance.go).
//  5. What the callers saw must be linearizable (record.go).
//
// All the while, the oracle checks the invariants at every write to a disk
// (oracle.go, hidden.go), and every intact chain must keep serving (service.go).
//
// The scenarios in testdata put the same cluster, under the oracle, through one
// chosen sequence of faults each.
package sim
