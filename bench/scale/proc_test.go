package scale

import (
	"fmt"
	"os"
	"strconv"
	"strings"
	"time"

	"github.com/catenastore/catena/internal/tools/local"
)

func procFields(pid int, file, after string) []string {
	text, _ := os.ReadFile(fmt.Sprintf("/proc/%d/%s", pid, file)) // a process that is down uses nothing
	_, rest, _ := strings.Cut(string(text), after)
	return strings.Fields(rest)
}

func (r *rig) cpuTime(processes ...*local.Process) (total time.Duration) {
	const userField, tick = 11, 10 * time.Millisecond
	for _, p := range processes {
		for _, field := range procFields(p.PID(), "stat", ") ")[userField:][:2] {
			ticks, err := strconv.Atoi(field)
			must(r.b, err)
			total += time.Duration(ticks) * tick
		}
	}
	return total
}

func procNumber(pid int, file, after string) float64 {
	number, _ := strconv.ParseFloat(append(procFields(pid, file, after), "0")[0], 64)
	return number
}

// serverTraffic returns the bytes that the servers have read from the disk or given it to write.
func (r *rig) serverTraffic() (total float64) {
	for _, p := range r.Servers {
		total += procNumber(p.PID(), "io", "\nread_bytes:") + procNumber(p.PID(), "io", "\nwrite_bytes:")
	}
	return total
}

// memory returns a process's anonymous memory, in MiB.
func memory(pid int) float64 { return procNumber(pid, "status", "RssAnon:") / 1024 }

// peakMemory returns the most anonymous memory, in MiB, that any server had during the work.
func (r *rig) peakMemory(work func()) (peak float64) {
	r.during(work, func() {
		for _, p := range r.Servers {
			peak = max(peak, memory(p.PID()))
		}
		time.Sleep(50 * time.Millisecond)
	})
	return peak
}
