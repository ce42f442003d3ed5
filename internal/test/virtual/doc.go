// Package virtual holds what every rig needs to run the pure core in virtual
// time: a [Loop] of events in place of the clock, and a [Store] in place of the
// disk. The simulator (internal/test/sim) and the paper's testbed
// (bench/internal/testbed) are both built on it.
//
// Each rig drives chain.Node and recovery.Planner in its own way, because they
// ask opposite questions. The simulator asks what can go wrong, so each of its
// syncs, reads, messages and Raft commits is an event of its own that comes at a
// random time, or never. The testbed asks how fast the protocol is at the paper's
// costs, so it charges fixed times, and syncs and commits at once.
//
// Nothing here is safe for concurrent use.
package virtual
