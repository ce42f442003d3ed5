// Package kv is the only code that touches Badger, and keeps its traps from the rest.
//
// The database is in managed mode: the caller gives each write a timestamp above
// 1 and reads at any timestamp it has not discarded, and no read waits for a
// commit. A read of a damaged file returns an error that wraps chain.ErrDamaged,
// or leaves records out; it never panics. Keys that start with eight bytes of
// 0x00 or 0xff are reserved. Methods are safe for concurrent use unless they say otherwise.
//
// The caller's duties:
//
//   - Keep a count of its own of what is stored. A compaction that meets a bad
//     block, or cannot make a table, drops records and reports nothing.
//   - Keep room for a compaction: as much space and as many open files again as Usage shows.
//   - Stop when Err is set.
package kv
