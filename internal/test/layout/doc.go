// Package layout holds the tests that keep the source tree in shape: which
// package may import which, which must stay pure, that the linters see every
// file, and that -short hides no test. It has no code of its own.
package layout
