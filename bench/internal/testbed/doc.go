// Package testbed runs storage systems in virtual time, at the costs that the
// chain replication paper states.
//
// A Cluster is Catena: the product's chain.Node, recovery.Planner, placement
// and retry rules, in a shell that charges for their work. A Baseline is one of
// the schemes that the paper compares it with. In both, a server does one thing
// at a time, in order of arrival. Queries, updates and their differences take
// time. Acks, heartbeats and other small messages take none, and do not queue.
//
// Nothing here is safe for concurrent use, and a run depends on its seed alone.
package testbed
