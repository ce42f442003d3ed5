// Package bench holds Catena's experiments, one to a package under it.
//
// Package paper repeats the evaluation of the chain replication paper in
// virtual time, package mtbu estimates how long a placement lasts before it
// loses a volume, package failover times a repair on real processes, and package
// load measures a running cluster. Each exports what its command needs.
//
// On one kind of processor, a simulated result depends on its seed alone. Another
// kind may round floating point differently, and so draw other samples.
package bench
