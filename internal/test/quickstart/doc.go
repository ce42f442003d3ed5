// Package quickstart holds the tests that follow the README as a new user
// would: in the checkout, and under "make test-dist" with a release archive, an
// installed binary and a Go module of the user's own. It has no code of its own.
package quickstart
