// Package durable changes files and folders so that a crash or a power cut leaves
// either the old state or the new one. When a function returns nil, its change is on disk.
package durable
