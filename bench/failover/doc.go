// Package failover is Figure 6 of the chain replication paper on real processes.
//
// For each placement strategy it starts a cluster on this machine, fills it,
// puts it under load, and kills one server for good. It records the throughput
// until every chain is full-length again, and then compares the replicas.
package failover
