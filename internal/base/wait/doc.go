// Package wait has the two ways in which Catena's goroutines wait: for a time, and for a signal.
package wait
