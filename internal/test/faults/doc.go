// Package faults holds the tests that do to real catena processes what has
// broken other stores, and check what a user then sees. It has no code of its own.
//
// The tests without a build tag need no privileges, and assert only on outcomes.
// Those behind the tag "faults" need Linux and root, because they mount file
// systems of their own, and a machine that is not overloaded, because some of
// them count it as a failure when a healthy server is suspected.
package faults
