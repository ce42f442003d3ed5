// Package volume keeps a server's volumes on disk. Its Store is the chain.Disk of a real server.
//
// The log is the data: a value is written once, to the end of a segment, and is read from there.
//
//   - Write encodes a change into the open batch, and applies it in memory (store.go,
//     replica.go). Seal takes the batch, and Sync appends it to the log (batch.go).
//   - The index in memory says where each object's record is, so a get is one read
//     (get.go, read.go). An append adds a record with just its bytes (pieces.go).
//   - The headers are also kept sorted, in Badger's tables, for scans (scan.go). If a
//     table is damaged, the order is made again from the segments (reorder.go).
//   - Each log segment ends with a checkpoint, which says which records are live and
//     holds each volume's state (cut.go, checkpoint.go). Open makes the index from that and
//     from the segments' footers, and replays only the log beyond it (recover.go).
//   - The collector copies the live records out of the emptiest segments (collect.go).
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
