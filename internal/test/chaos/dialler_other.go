//go:build !linux

package chaos

// askKernel finds nothing, which leaves the job to lsof.
func askKernel([]int, int, int) int { return 0 }
