package main

import (
	"io/fs"
	"os"

	"golang.org/x/sys/unix"
)

// unblockCrashReports returns standard error, for the log. Go writes a crash report straight to
// descriptor 2, so a daemon that crashed with a full pipe there would hang, and never be restarted.
// A pipe is therefore opened anew as non-blocking, which leaves its other writers as they are.
func unblockCrashReports() *os.File {
	if info, err := os.Stderr.Stat(); err != nil || info.Mode()&fs.ModeNamedPipe == 0 {
		return os.Stderr
	}
	fd, err := unix.Open("/proc/self/fd/2", unix.O_WRONLY|unix.O_NONBLOCK|unix.O_CLOEXEC, 0)
	if err != nil {
		return os.Stderr
	}
	_ = unix.Dup3(fd, unix.Stderr, 0)        // if it fails, descriptor 2 is as it was
	return os.NewFile(uintptr(fd), "stderr") // its writes wait for room, in Go's poller
}
