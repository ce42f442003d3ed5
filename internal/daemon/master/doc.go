// Package master runs one master: the shell that gives a recovery.Planner a
// clock, Raft and gRPC.
//
// Every master applies the Raft log to its atlas, from which watchers read the
// map. The leader also runs a reign: a Planner, fed by the servers' heartbeats,
// whose changes go through Raft one at a time. A reign ends at the first doubt
// about leadership, and the next begins from the map alone.
//
// The Raft configuration says who the masters are, and flags matter only to an
// empty folder. Rebuild makes a new quorum of one from a surviving folder and a
// census of the servers, and Move gives the masters new addresses.
//
// Raft and gRPC share one port. The folder holds its format, the Raft log, its
// snapshots, and a record of which master of which cluster owns them. A master
// stops at anything in it that is damaged or that it does not know.
//
// Run serves until its context ends. Rebuild, Move and TakeCensus need the
// folder's process to be stopped, and fail if it is not.
package master
