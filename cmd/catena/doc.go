// Catena runs a sharded, strongly consistent object store, and is its client.
//
// This package holds flags and output only. Data goes to standard output, and
// progress and errors to standard error. The exit status is 0 when done, 1 on
// failure, 2 for bad usage, 3 for no such object and 4 for a condition that was
// not met. See docs/commands.md.
package main
