// Package sim runs the real chain, recovery and placement code, and the
// client's retry rules, in virtual time. One seed decides everything, so a run
// replays exactly.
//
// Only the shells are stand-ins: the disk (disk.go), the network (network.go),
// the server's loop (server.go), Raft (master.go) and the client's loop
// (client.go). [Run] injects faults at will (faults.go), checks the invariants as
// it goes (oracle.go), lets the cluster heal, and then checks that every chain
// is whole and that the history is linearizable.
package sim
