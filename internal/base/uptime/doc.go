// Package uptime is the clock for leases. Like Go's monotonic clock it ignores
// jumps of the wall clock. Unlike it, it runs on while the machine is suspended,
// as the clocks of the other machines do.
package uptime
