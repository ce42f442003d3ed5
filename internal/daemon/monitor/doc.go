// Package monitor lets an operator look into a daemon: its log, its profiles,
// and on a master the cluster's metrics and the status page.
//
// It sees the cluster only through package admin, and only when asked.
package monitor
