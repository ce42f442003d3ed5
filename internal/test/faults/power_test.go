//go:build faults

package faults

import (
	"bytes"
	"errors"
	"fmt"
	"io/fs"
	"math/rand/v2"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/catenastore/catena/internal/test/await"
	"github.com/catenastore/catena/internal/tools/local"
)

// The control for the next test: its power cut spares only what was synced.
func TestPowerLossDropsUnsyncedWrites(t *testing.T) {
	d, synced := newExt4(t), noise(1<<20)
	file, err := os.Create(filepath.Join(d.dir, "synced"))
	must(t, err)
	_, err = file.Write(synced)
	must(t, errors.Join(err, file.Sync()))
	_, err = file.WriteAt(noise(len(synced)), 0)
	must(t, errors.Join(err, file.Close()))
	unsynced := filepath.Join(d.dir, "unsynced")
	must(t, os.WriteFile(unsynced, noise(100), 0o600))

	d.snapshot()
	d.revert()
	if got, err := os.ReadFile(file.Name()); err != nil || !bytes.Equal(got, synced) {
		t.Errorf("the file does not hold just what was synced (error: %v)", err)
	}
	if _, err := os.Stat(unsynced); !errors.Is(err, fs.ErrNotExist) {
		t.Errorf("a file that was never synced is still there (error: %v)", err)
	}
}

func TestEveryProcessLosesPowerAtOnce(t *testing.T) {
	const masters, servers, rounds = 3, 4, 6
	// On a shared disk, one process's sync would cover for another's lack of one.
	var disks []*disk
	for range masters + servers {
		disks = append(disks, newExt4(t))
	}
	c := layOut(t, local.Config{Masters: masters, Servers: servers}, "--volumes=16")
	for i, p := range c.Processes() {
		p.Dir = filepath.Join(disks[i].dir, "data")
	}
	c.start()

	for round := range rounds {
		l := c.startLoad(mixedSizes...)
		// The first cut finds young folders, and the rest come anywhere in the cycle of checkpoints.
		if round > 0 {
			old := c.checkpoint(c.Servers[0])
			for c.checkpoint(c.Servers[0]) == old {
				l.advance(20)
			}
		}
		l.advance(20 + rand.Int64N(int64(1+200*round)))
		c.halt(c.Processes()...)
		l.stop()
		for _, d := range disks {
			d.snapshot()
		}
		c.Kill()
		for _, d := range disks {
			d.revert()
		}

		for _, i := range rand.Perm(len(disks)) {
			p, delay := c.Processes()[i], rand.N(time.Second)
			t.Logf("round %d: %s starts, and the next %v later", round, p.Name, delay)
			must(t, p.Start())
			time.Sleep(delay) // part of the fault: the early ones get to act on the others' absence
		}
		c.wantHealed()
	}
	for _, server := range c.Servers {
		if log := c.log(server); strings.Contains(log, "damaged") {
			t.Errorf("%s took a power loss for damage:\n%s", server.Name, log)
		}
	}
}

// checkpoint returns a text that changes with each of a server's checkpoints.
func (c *cluster) checkpoint(server *local.Process) string {
	c.t.Helper()
	text, err := os.ReadFile(filepath.Join(server.Dir, checkpointFile))
	must(c.t, err)
	return string(text)
}

// halt sends SIGSTOP, and waits until no thread is still in a system call.
func (c *cluster) halt(processes ...*local.Process) {
	c.t.Helper()
	for _, p := range processes {
		must(c.t, p.Pause())
	}
	for _, p := range processes {
		await.True(c.t, p.Name+" to halt", func() bool {
			threads, err := filepath.Glob(fmt.Sprintf("/proc/%d/task/*/status", p.PID()))
			must(c.t, err)
			for _, thread := range threads {
				if status, _ := os.ReadFile(thread); !bytes.Contains(status, []byte("State:\tT")) {
					return false
				}
			}
			return len(threads) > 0
		})
	}
}
