// Package e2e holds the tests that run real catena processes, kill them, and
// check what a user then sees. It has no code of its own. One cluster runs at a
// time, because masters take a server that is starved of CPU for a dead one.
package e2e
