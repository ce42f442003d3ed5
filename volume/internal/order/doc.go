// Package order keeps the objects' headers sorted, in Badger's tables.
//
// It is a log-structured merge tree. Changes first go, unsorted, into a memtable. When a
// reader or a checkpoint needs them, they are sorted into a run: a row of tables that is
// never edited. Newer runs hide older ones, and merging keeps their number small.
//
// It uses Badger's tables without Badger's database. The entries can be made again from
// the segments, so they need no log. And the database compacts on goroutines of its own,
// through mapped files, where a bad block ends the process or drops entries in silence,
// and a full disk is a SIGBUS. Here tables are written by plain writes and read
// on the caller's goroutine, so all of those are errors.
//
// Package codec makes the keys. Their last 8 bytes are compared only if the rest is equal.
// Methods are safe for concurrent use unless they say otherwise.
package order
