// Package replicated holds the cluster's map as a replicated state machine.
//
// Each change to the map is a command in the Raft log (see [Encode]). Raft gives
// the committed commands to each master's [Machine], which applies them to that
// master's [Map]. Nothing else writes to a Map, and the rest of the master reads it.
package replicated
