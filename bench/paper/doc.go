// Package paper repeats the evaluation of van Renesse and Schneider, "Chain
// Replication for Supporting High Throughput and Availability", OSDI 2004, on
// Catena's own code in virtual time, and tests the paper's claims against it.
//
// Each figure is an experiment: independent jobs, and a section of the report
// that is made from their results. The files that Run writes depend on the
// Options alone, not on the number of cores. docs/experiments.md gives the method.
package paper
