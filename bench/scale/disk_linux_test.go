package scale

import (
	"context"
	"errors"
	"fmt"
	"os"
	"strconv"
	"strings"
	"syscall"

	"golang.org/x/sys/unix"

	"github.com/catenastore/catena/bench/internal/drive"
	"github.com/catenastore/catena/bench/internal/probe"
	"github.com/catenastore/catena/client"
	"github.com/catenastore/catena/internal/tools/local"
	"github.com/catenastore/catena/internal/tools/local/localtest"
)

const sectorBytes = 512 // the kernel's unit, whatever the device's

// traffic is what a device has done.
type traffic struct{ reads, readBytes, writtenBytes float64 }

// deviceTraffic has the file system write what it has put off, and reads the counters of the servers' device.
func (r *rig) deviceTraffic() traffic {
	dir, err := os.Open(r.Servers[0].Dir)
	must(r.b, err)
	var stat unix.Stat_t
	must(r.b, errors.Join(unix.Fstat(int(dir.Fd()), &stat), unix.Syncfs(int(dir.Fd())), dir.Close()))
	text, err := os.ReadFile(fmt.Sprintf("/sys/dev/block/%d:%d/stat", unix.Major(stat.Dev), unix.Minor(stat.Dev))) // its line of /proc/diskstats
	if err != nil {
		r.b.Fatalf("%s is not on a block device: set TMPDIR to a folder that is (%v)", dir.Name(), err)
	}
	field := func(index int) float64 {
		value, err := strconv.ParseFloat(strings.Fields(string(text))[index], 64)
		must(r.b, err)
		return value
	}
	return traffic{reads: field(0), readBytes: field(2) * sectorBytes, writtenBytes: field(6) * sectorBytes}
}

// trafficOf returns what the device did during the work.
func (r *rig) trafficOf(work func()) traffic {
	before := r.deviceTraffic()
	work()
	after := r.deviceTraffic()
	return traffic{after.reads - before.reads, after.readBytes - before.readBytes, after.writtenBytes - before.writtenBytes}
}

// writtenBy returns the bytes that the work wrote to the device for each server, with the background work that follows.
func (r *rig) writtenBy(work func()) float64 {
	r.rest()
	return r.trafficOf(func() { work(); r.rest() }).writtenBytes / float64(len(r.Servers))
}

// largestFolder returns the most bytes that a server's files take on the disk. It may be called from any goroutine.
func (r *rig) largestFolder() (largest float64) {
	for _, p := range r.Servers {
		var bytes float64
		if err := probe.EachFile(p.Dir, func(name string) error {
			var stat syscall.Stat_t
			err := syscall.Stat(name, &stat)
			bytes += float64(stat.Blocks * sectorBytes)
			return err
		}); err != nil {
			r.b.Error(err)
		}
		largest = max(largest, bytes)
	}
	return largest
}

// dropCaches restarts the cluster, which empties the servers' own caches, and takes their files out of the page cache.
// The kernel keeps a page that is mapped, so what stays is what a server has mapped and touched since its start.
func (r *rig) dropCaches() {
	for _, p := range r.Processes() { // the master first, so that it shortens no chain
		must(r.b, p.Stop())
	}
	r.dropPages()
	must(r.b, r.Start())
	localtest.WaitHealthy(r.b, r.Cluster)
	// The client connects again now, so that no measured read pays for that.
	r.times(1, 100, func(ctx context.Context, c *drive.Caller) error {
		if _, err := r.client.Stat(ctx, fmt.Sprint("absent", c.Turn)); !errors.Is(err, client.ErrNotFound) {
			return err
		}
		return nil
	})
	r.rest()
	r.dropPages()
	r.b.Logf("caches dropped, but for %.1f MB of its files that the first server has mapped", r.mappedBytes(r.Servers[0])/1e6)
}

// mappedBytes returns how much of a server's own files it has mapped and in memory.
func (r *rig) mappedBytes(p *local.Process) (total float64) {
	mappings, err := os.ReadFile(fmt.Sprintf("/proc/%d/smaps", p.PID()))
	must(r.b, err)
	for _, mapping := range strings.Split(string(mappings), p.Dir+"/")[1:] {
		var kibibytes float64
		_, resident, _ := strings.Cut(mapping, "\nRss:")
		_, err := fmt.Sscan(resident, &kibibytes)
		must(r.b, err)
		total += kibibytes * 1024
	}
	return total
}

func (r *rig) loadPages() {
	for _, p := range r.Servers {
		must(r.b, probe.LoadPages(p.Dir))
	}
}

// dropPages syncs first, since only clean pages are dropped.
func (r *rig) dropPages() {
	for _, p := range r.Servers {
		must(r.b, probe.OpenEachFile(p.Dir, func(file *os.File) error {
			return errors.Join(file.Sync(), unix.Fadvise(int(file.Fd()), 0, 0, unix.FADV_DONTNEED))
		}))
	}
}
