// Package synctime measures how long a disk takes to sync, or to read a block, for comparison with other disks.
// It has no clock, so the servers, the masters and the simulator share it.
package synctime
