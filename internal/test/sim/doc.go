// Package sim runs the real chain, recovery and placement code, and the
// client's retry rules, in virtual time. One seed decides everything, so a run
// replays exactly.
//
// Only the shells are stand-ins: the disk (disk.go), the network (network.go),
// the server's loop (server.go), Raft (master.go) and the client's loop
// (client.go). [Run] injects faults at will (faults.go, hurt.go), and in some runs
// one that lasts (siege.go). As it goes it checks the invariants (oracle.go), and that
// sound chains keep serving (service.go). It lets every chain become whole (heal.go),
// and then checks that the history is linearizable (record.go).
//
// The scenarios in testdata put the same cluster, under the same checks, through
// one chosen sequence of faults each.
package sim
