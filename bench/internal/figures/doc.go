// Package figures holds the points of a figure as a table, and ships those of
// Robbert van Renesse and Fred B. Schneider, "Chain Replication for Supporting
// High Throughput and Availability", OSDI 2004, read off its plots to about 1%.
package figures
