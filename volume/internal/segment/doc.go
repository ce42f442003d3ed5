// Package segment keeps the files that hold a server's records.
//
// A segment is a row of frames and, once it has ended, a footer. A log segment has
// one frame for each batch, numbered in order and synced one by one. A packed
// segment holds what the collector has moved, in frames with no number.
//
// After each sync the log writes the header of the next frame, unsynced. Any
// valid header thus proves that all lower numbers were synced, which is how
// a replay tells damage from a torn tail, even in the last frame.
//
// Writing over old bytes syncs about twice as fast as writing to new space, so the
// files of removed segments are used again. Their old frames have lower numbers.
//
// hashicorp/raft-wal does not fit here: it checks only the last batch of its log,
// and takes a bad frame in the newest segment for the end, so damage to
// acknowledged frames would pass for a torn write.
package segment
