// Package quickstart holds the tests that follow the README and
// docs/tutorial.md as a new user would. Both are followed in the checkout. Under
// "make test-dist" the README is also followed with a release archive, an
// installed binary and a Go module of the user's own. It has no code of its own.
package quickstart
