// Package catenatest runs a real Catena cluster inside a test's own process:
// one master and three servers on loopback, with their data in a temporary
// folder. It needs no catena binary.
//
//	func TestVisits(t *testing.T) {
//		c := catenatest.New(t).Client()
//		...
//	}
//
// Every object is on all three servers, so it stays available while they are
// stopped one after another, down to the last. Tests that stop no server can
// share one cluster, from [Start] in TestMain.
package catenatest
