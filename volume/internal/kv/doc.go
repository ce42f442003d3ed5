// Package kv is the only code that touches Badger, and keeps its traps from the rest.
//
// The database is in managed mode: the caller gives each write a timestamp above
// 1 and reads at any timestamp it has not discarded, and no read waits for a
// commit. A read of a damaged file returns an error that wraps chain.ErrDamaged,
// or leaves records out; it never panics. Keys that start with eight bytes of
// 0x00 or 0xff are reserved. Every method is safe for concurrent use.
package kv
