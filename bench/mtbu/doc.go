// Package mtbu estimates the mean time between unavailability (MTBU) of any
// object: how long a healthy cluster runs before every replica of some volume is
// gone. [Estimate] answers for one cluster, [Figure7] for the paper's grid, and
// [Survey] describes the placement behind the answer.
//
// Both models place chains with package placement. [Detailed] also copies each
// volume when package recovery says so. docs/placement.md gives their
// assumptions and the method for rare losses.
//
// Effort is counted in steps, never in time, so a seed gives the same answer
// whatever the load and the number of cores.
package mtbu
