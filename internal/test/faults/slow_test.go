//go:build faults

package faults

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"runtime"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/catenastore/catena/internal/test/await"
	"github.com/catenastore/catena/internal/tools/local"
)

// delay makes one system call of a process take longer, until mend is called or the test ends.
func delay(t *testing.T, p *local.Process, call string, by time.Duration) (mend func()) {
	t.Helper()
	if _, err := exec.LookPath("strace"); err != nil {
		t.Fatal("this test slows a disk with strace: install it")
	}
	tracer := exec.Command("strace", "-f", "-p", fmt.Sprint(p.PID()), "-o", os.DevNull, "-e", "trace="+call, "-e", fmt.Sprintf("inject=%s:delay_enter=%d", call, by.Microseconds()))
	must(t, tracer.Start())
	mend = func() {
		if tracer.ProcessState == nil {
			must(t, tracer.Process.Signal(syscall.SIGKILL)) // which lets a call that is being delayed go on
			_ = tracer.Wait()                               // it reports the signal
		}
	}
	t.Cleanup(mend)
	await.True(t, "strace to attach", func() bool {
		status, err := os.ReadFile(fmt.Sprintf("/proc/%d/status", p.PID()))
		return err == nil && !strings.Contains(string(status), "TracerPid:\t0\n")
	})
	return mend
}

// rate is for the log. No test depends on it.
func (l *load) rate(over time.Duration) float64 {
	before := l.updates.Load()
	time.Sleep(over)
	return float64(l.updates.Load()-before) / over.Seconds()
}

var removal = regexp.MustCompile(`msg="chains re-formed".* removed=\[s`)

// removals counts the changes in which the masters took a server out of some chain.
func (c *cluster) removals() (count int) {
	for _, master := range c.Masters {
		count += len(removal.FindAllString(c.log(master), -1))
	}
	return count
}

func TestOneDiskIsSlow(t *testing.T) { testSlowDisk(t, "fdatasync", "sync", 256) }

// Values of this size are read with a system call, and not through a mapping.
func TestOneDiskReadsSlowly(t *testing.T) { testSlowDisk(t, "pread64", "read", 20_000) }

func testSlowDisk(t *testing.T, call, step string, valueSize int) {
	c := layOut(t, local.Config{Masters: 1, Servers: 4}, "--volumes=32")
	c.start()
	slow, l := c.Servers[0], c.startLoadOf(32, valueSize)
	well := l.rate(3 * time.Second)

	mend, began := delay(t, slow, call, 300*time.Millisecond), time.Now()
	c.awaitOut(slow)
	took := time.Since(began)
	c.awaitProblem(fmt.Sprintf("(%s) has a slow disk", slow.Address()))
	c.awaitProblem("for a " + step)
	removals := c.removals()
	t.Logf("it was out after %v, and the load has %.2f of its earlier rate", took.Round(100*time.Millisecond), l.rate(20*time.Second)/well)
	if c.replicasOf(slow) != 0 || c.removals() != removals {
		t.Errorf("the slow server came back:\n%s", c.log(c.Masters[0]))
	}

	mend()
	await.True(t, "its return", func() bool { return c.replicasOf(slow) > 0 })
	c.awaitHealth()
	l.stop()
	c.wantHealed()
}

func TestEveryDiskIsSlow(t *testing.T) {
	c := layOut(t, local.Config{Masters: 1, Servers: 4}, "--volumes=32")
	c.start()
	var mends []func()
	for _, server := range c.Servers {
		mends = append(mends, delay(t, server, "fdatasync", 300*time.Millisecond))
	}
	removals, l := c.removals(), c.startLoad(256)
	l.advance(120) // about 20 s
	if c.removals() != removals {
		t.Errorf("a server was removed:\n%s", c.log(c.Masters[0]))
	}
	for _, mend := range mends {
		mend()
	}
	l.stop()
	c.wantHealed()
}

func TestReadsHang(t *testing.T) {
	c := start(t)
	ids := numbered("object ", 40)
	c.fill(ids, 300_000)
	server := c.awaitChain(ids[0], 3)[2]
	mend := delay(t, server, "pread64", time.Hour)
	c.wantObjects()
	c.awaitProblem(fmt.Sprintf("(%s) has a disk that does not respond", server.Address()))
	mend()
	c.wantHealed()
}

func TestTheLeadersDiskHangs(t *testing.T) {
	c := layOut(t, local.Config{Masters: 3, Servers: 3})
	c.start()
	hung, err := c.Leader(stepContext(t))
	must(t, err)
	leads := func() (count int) {
		for _, master := range c.Masters {
			count += strings.Count(c.log(master), "msg=leading")
		}
		return count
	}
	l, before := c.startLoad(256), leads()
	mend, began := delay(t, hung, "fdatasync", time.Hour), time.Now()
	await.True(t, "another leader", func() bool { return leads() > before })
	t.Logf("another master leads after %v", time.Since(began).Round(100*time.Millisecond))

	c.Servers[0].Kill()
	l.advance(500)
	c.awaitProblem(fmt.Sprintf("the master at %s has a disk that does not respond", hung.Address()))
	mend()
	c.register(c.Servers[0])
	await.True(t, "no problem", func() bool { return len(c.status().Problems) == 0 })
	l.stop()
	c.wantHealed()
}

func TestAFullServerMissesTheDeletes(t *testing.T) {
	const reserve = 48 << 20
	disks := []*disk{newTmpfs(t, 192<<20), newTmpfs(t, 192<<20), newTmpfs(t, 192<<20)}
	c := layOut(t, local.Config{Masters: 1, Servers: 3, ServerFlags: []string{fmt.Sprint("--reserve=", reserve)}})
	for i, server := range c.Servers {
		server.Dir = filepath.Join(disks[i].dir, "data")
	}
	c.start()
	ids, late := c.fillUp("object ", 256<<10), c.Servers[0]
	late.Kill()
	c.awaitOut(late)
	disks[0].crowd(reserve - 8<<20)
	c.register(late)
	c.awaitProblem(fmt.Sprintf("(%s) is short of disk space", late.Address()))
	c.each(ids, c.remove)
	c.awaitHealth()
	c.fill(numbered("new ", 20), 256<<10)
	c.wantHealed()
}

func TestBusyCoresRemoveNobody(t *testing.T) {
	c := layOut(t, local.Config{Masters: 3, Servers: 4}, "--volumes=64")
	c.start()
	for range runtime.NumCPU() {
		busy := exec.CommandContext(t.Context(), "sh", "-c", "while :; do :; done")
		must(t, busy.Start())
		t.Cleanup(func() { _ = busy.Wait() }) // it reports the kill
	}
	removals, suspects := c.removals(), len(c.suspects())
	l := c.startLoad(mixedSizes...)
	t.Logf("%.0f updates a second", l.rate(time.Minute))
	l.stop()
	c.wantNobodyRemoved(removals, suspects)
}

func TestTwentyFourServersStartAtOnce(t *testing.T) {
	c := layOut(t, local.Config{Masters: 3, Servers: 24}, "--volumes=1024")
	c.start()
	l := c.startLoad(mixedSizes...)
	l.advance(3000)
	l.stop()
	c.wantNobodyRemoved(0, 0)
}

func (c *cluster) wantNobodyRemoved(removals, suspects int) {
	c.t.Helper()
	if c.removals() != removals || len(c.suspects()) != suspects {
		c.t.Errorf("%d removals, and %v suspected", c.removals()-removals, c.suspects()[suspects:])
	}
	c.wantHealed()
}
