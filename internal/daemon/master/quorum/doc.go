// Package quorum makes one master a member of the masters' Raft group.
//
// The caller makes a [Group], registers its gRPC services, and then calls, in order:
//
//  1. [Group.Start], which enrols an empty folder (enrol.go) and starts Raft.
//  2. [Group.Run], which hands it a [Term] each time that this master is elected.
//     Changes to the map are committed through the Term.
//  3. [Group.Disconnect], once the context of Run has ended.
//  4. [Group.Close], once nothing uses a Term any more.
//
// The Raft configuration says who the masters are, and --peers matters only to an
// empty folder. Operators change the configuration through api.Masters (membership.go).
//
// Raft assumes that a master never loses its disk, that every caller belongs to its
// cluster, and that a leader which sends heartbeats is of use. None of these holds here.
// The gate (gate.go) makes up for the first two, and the watchdog (watchdog.go) for the third.
package quorum
