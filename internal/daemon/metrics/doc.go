// Package metrics serves a process's figures to Prometheus.
//
// There is no global state, since one process may run many servers. Figures are
// read when they are scraped, so nothing runs for them in between.
package metrics
