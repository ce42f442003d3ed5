// Package volume keeps a server's volumes on disk. Its Store is the chain.Disk of a real server.
//
// The log is the data: a value is written once, as a record at the end of a segment file, and is read from there.
//
// A put takes three calls, all in write.go:
//
//  1. Write encodes the change into the open batch (batch.go), and applies it in memory (apply.go).
//  2. Seal closes the batch, and opens the next.
//  3. Sync appends the batch to the log, as one frame, and makes it durable.
//
// A get takes one or two, both in get.go:
//
//  1. Peek looks the ID up in the index, and returns the object if the cache has it (cache.go).
//  2. Otherwise Load reads the record at the place that the index gives, and checks it (read.go).
//
// All that the store knows in memory is in the catalog, under one mutex (catalog.go). Each other job is a type:
//
//	logWriter     write.go       appends batches to the log
//	reader        read.go        reads objects from their records
//	segmentIO     segmentio.go   writes footers, and reads segments from end to end
//	checkpointer  checkpoint.go  saves the catalog, so that a start replays only the end of the log
//	collector     collect.go     copies the live records out of the emptiest segments
//	coalescer     coalesce.go    rewrites the many records that appends leave as one
//	diskSpace     space.go       says whether the disk is full
//	ordering      ordering.go    guards the sorted headers that scans read ("the order")
//	merger        merge.go       keeps the order compact
//	rebuilder     rebuild.go     makes the order again if a table is damaged
//	pacing        pacing.go      keeps background work out of the clients' way
//	presence      presence.go    notices that the folder has been removed
//	startup       startup.go     makes the catalog from the last checkpoint and the log
//	migration     migrate.go     copies a folder of format 1
//	audit         audit.go       checks every record of a volume
//	Snapshot      snapshot.go    holds a volume still for a backup
//
// The caller's duties:
//
//   - Call State, Write, PendingBytes and Seal one at a time. None of them waits for the
//     disk. The other methods are safe from any goroutine, and a read holds no lock while it waits.
//   - Sync every batch, one at a time and in order, and keep PendingBytes under 1 GiB.
//   - Store no new values while Full holds, and stop when Err is set.
//   - Never edit an Update or a value after Write. The cache counts a value by its
//     length, so it should not be a slice of a much larger buffer.
//
// docs/formats.md describes the folder.
package volume
