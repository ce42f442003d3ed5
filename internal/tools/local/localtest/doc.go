// Package localtest gives a test a small cluster of real processes. When the
// test ends it stops them, and fails the test if one crashed, hung or logged a
// data race.
package localtest
