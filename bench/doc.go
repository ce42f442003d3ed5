// Package bench holds Catena's experiments, one to a package under it.
//
// Package paper repeats the evaluation of the chain replication paper in
// virtual time, package mtbu estimates how long a placement lasts before it
// loses a volume, and package failover times a repair on real processes.
// A simulated result depends on its seed alone.
package bench
