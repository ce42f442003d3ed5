// Package raftnet carries Raft's calls between masters.
//
// Raft and gRPC share a master's one [Port], which tells their connections apart by
// the first bytes. A Raft connection opens with a handshake, in which both ends name
// their protocol and, if they have certificates, start TLS.
//
// [Transport] is what Raft sends and receives through. Whether a call may reach
// Raft is decided elsewhere, by a [Gate].
package raftnet
