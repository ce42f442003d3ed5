// Package wal is a synced log of numbered entries, with one sync an entry.
//
// Segments are filled with zeros once and then reused, so an append changes no
// file metadata and its sync is cheap. Their names carry no order: recovery
// searches all of them for frames and goes by the numbers it finds.
//
// After each sync the log writes the header of the next entry, unsynced. Any
// valid header thus proves that all lower numbers were synced, which is how
// recovery tells damage from a torn tail, even in the last entry.
//
// hashicorp/raft-wal does not fit here: it checks only the last batch of its
// log, and takes a bad frame in the newest segment for the end, so damage to
// acknowledged entries would pass for a torn write.
package wal
