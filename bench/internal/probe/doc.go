// Package probe reads what the processes of a local cluster say of themselves,
// in their logs and metrics, and the files that they keep.
package probe
