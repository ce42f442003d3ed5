// Package compat holds every release to what the earlier ones promised.
//
// The files in surface/ record what programs may rely on, one fact to a line:
// the exported Go names, the protobuf files, the flags and the JSON fields. A
// test fails if a recorded line no longer holds, or if a new one is not yet
// recorded. "make surface" adds new lines, and never removes one. Text is used,
// as in the Go project's own api folder, because a reviewer can read it and no
// toolchain outdates it.
//
// Each folder in testdata/ holds a cluster and a backup that one release wrote.
// The tests open them all, so these files never change.
package compat
