// Package local runs a cluster of real catena processes on loopback, for
// "catena up" and for tests that need to kill, pause and wipe its members.
//
// New lays the cluster out and checks its ports, and changes nothing. Start
// makes the folder and runs the children, each with a data folder and a log
// file named after it. The caller must call Stop. On Linux the children also
// die with their parent, however it ends.
package local
