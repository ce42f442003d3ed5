// Package chaos runs a cluster of real processes under concurrent callers and a
// seeded schedule of overlapping faults, and judges what the callers saw.
//
// Processes are killed, paused and wiped, while an operator restarts servers,
// replaces masters and takes backups. Each process advertises a proxy in this
// process, which finds out who dialled it and so can cut one link, one way,
// without root. The callers move on to fresh objects every few thousand calls,
// and each such round is checked for linearizability while the run goes on.
// At the end the cluster must heal, its replicas must be equal, and every
// object must still be as its round left it, unless its time to live has passed.
//
// The seed fixes the faults, their order and their lengths, but not the timing of
// real processes: a second run meets the same faults in other states.
package chaos
