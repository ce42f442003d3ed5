package uptime

import (
	"time"

	"golang.org/x/sys/unix"
)

// Now returns the time since the machine started.
func Now() time.Duration {
	var t unix.Timespec
	if err := unix.ClockGettime(clock, &t); err != nil {
		panic("cannot read the clock: " + err.Error())
	}
	return time.Duration(t.Nano())
}
