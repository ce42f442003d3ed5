// Package upgrade holds the test of "make test-upgrade". Release 1 stores a real
// tree of files, its servers are replaced by the present build one at a time
// under a checked load, and the tree must come back byte for byte. Both
// releases write and read large objects along the way.
//
// The test is skipped without the flag -upgrade. The package has no code of its own.
package upgrade
