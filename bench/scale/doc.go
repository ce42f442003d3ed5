// Package scale holds the benchmarks of `make bench-scale`: many volumes, many
// servers, much data, space on the disk, appends, listings, overload and repair.
// Most run real processes, and read their memory, CPU time and disk traffic from
// Linux's /proc.
//
// Disk traffic is that of the whole device under the temporary folder, so nothing
// else should use the device meanwhile.
package scale
