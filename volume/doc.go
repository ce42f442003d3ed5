// Package volume keeps a server's volumes on disk. Its Store is the chain.Store
// of a real server.
//
// A write goes one way:
//
//  1. Write applies it in memory: to the volume's state, its index and the overlay (store.go, replica.go).
//  2. Seal takes the writes so far, and Sync appends them to the log with one sync (batch.go).
//  3. In the background, a checkpoint applies the synced batches to a second copy of
//     the state and writes the outcome to Badger at a new timestamp (fold.go, shadow.go,
//     checkpoint.go). Large values go to files, whose garbage collect.go removes.
//  4. The checkpoint file, replaced in one step, names that timestamp. The log's
//     space is then reused, and the overlay's objects become part of the cache.
//
// Open reads Badger at the named timestamp, which hides a checkpoint that was cut
// short, checks each volume against its digest, and replays the log (recover.go).
// A volume that fails the check opens as lost and damaged. While the store runs,
// the index exposes any record that is missing or stale.
//
// The caller's duties:
//
//   - Call the methods of chain.Store, PendingBytes and Seal one at a time.
//     None of them waits for a sync or a commit, but a read may wait for the disk
//     unless Warm has come first (warm.go).
//   - Sync every batch, one at a time and in order, and bound PendingBytes.
//   - Store no new values while Full holds, and stop when Err is set.
//   - Never edit an Update or a value after Write. The cache counts a value by its
//     length, so it should not be a slice of a much larger buffer.
//
// The log and the files of values are this package's own; internal/wal and
// internal/values say why. docs/formats.md describes the folder.
package volume
