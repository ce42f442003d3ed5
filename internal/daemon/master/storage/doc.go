// Package storage keeps a master's folder, and gives Raft its three stores.
//
// The folder holds a FORMAT file, the snapshots, and a bbolt database with the
// Raft log and the [Record]. The record says which master of which cluster owns
// the folder, and holds Raft's term and vote.
//
// A master that forgot an entry or a vote could break a promise to the others.
// So everything has a checksum, and [Open] refuses a folder in which anything is
// damaged, missing or unknown. Every write to the database passes through the
// [Disk], which tells the rest of the master when writes hang or space runs out.
package storage
