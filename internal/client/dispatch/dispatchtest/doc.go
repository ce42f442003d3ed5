// Package dispatchtest has a master and servers on loopback that answer as a test
// tells them to, for the tests of dispatch and of the packages built on it.
package dispatchtest
