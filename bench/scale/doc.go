// Package scale holds the benchmarks of `make bench-scale`: many volumes, many
// servers, much data and overload. Most run real processes, and read their
// memory and CPU time from Linux's /proc.
package scale
