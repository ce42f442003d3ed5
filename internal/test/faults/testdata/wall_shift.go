package time

import "syscall"

// wallShifts holds signed hours, a byte for each process ID. It maps a file, so
// the test that writes there moves a process's wall clock at once.
var wallShifts = func() []byte {
	path, _ := syscall.Getenv("CATENA_TEST_WALL_SHIFTS")
	fd, err := syscall.Open(path, syscall.O_RDONLY, 0)
	if err != nil {
		panic(err)
	}
	shifts, err := syscall.Mmap(fd, 0, processID+1, syscall.PROT_READ, syscall.MAP_SHARED)
	if err != nil {
		panic(err)
	}
	return shifts
}()

var processID = syscall.Getpid()

func wallShiftSeconds() int64 { return int64(int8(wallShifts[processID])) * 3600 }
