// Package master runs one master: the shell that gives a recovery.Planner a clock,
// a replicated log and gRPC.
//
// Every master keeps a copy of the map, from which it serves watchers. The one that is
// elected also runs a leader (leader.go): a Planner, fed by the servers' heartbeats
// (heartbeats.go), whose changes to the map are committed one at a time. A leader lasts
// for one term, and the next begins from the map alone. Followers pass clients' calls
// on to it (forward.go). [Run] puts these together, and serves until its context ends.
//
// This package does not import Raft. The packages under it deal with that:
//
//   - quorum: this master's part in the Raft group: enrolment, terms and membership.
//   - replicated: the map, and the state machine that applies the log to it.
//   - storage: the folder, with the log, the snapshots and the master's record.
//   - raftnet: Raft's transport, and the port that it shares with gRPC.
//   - peers: who the masters are, and the client that asks them about themselves.
//   - raftslog: Raft's messages, as slog records.
//   - offline: census, rebuild and move, which work on the folders of stopped processes.
//
// The tests here start real masters, so they also cover what those packages do together.
package master
