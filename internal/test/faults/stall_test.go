//go:build faults

package faults

import (
	"fmt"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/catenastore/catena/internal/tools/local"
)

func TestDiskHangsWhileHeartbeatsGoOn(t *testing.T) {
	d := newExt4(t)
	c := layOut(t, local.Config{Masters: 1, Servers: 3}, "--volumes=16")
	server := c.Servers[0]
	server.Dir = filepath.Join(d.dir, "data")
	c.start()

	t.Log("the log hangs")
	l := c.startLoad(100)
	l.advance(100)
	d.freeze()
	// The masters say this only of a server that they still hear.
	c.awaitProblem(fmt.Sprintf("(%s) has a disk that does not respond", server.Address()))
	l.advance(500)
	d.thaw()
	c.awaitHealth()
	l.stop()
	c.wantHealed()

	t.Log("the disk hangs amid checkpoints and collections")
	l = c.startLoad(mixedSizes...)
	l.advance(500)
	d.freeze()
	l.advance(500)
	l.stop()
	c.wantObjects()
	d.thaw()
	c.wantHealed()
}

func TestRepairRunsUnderLoad(t *testing.T) {
	c := layOut(t, local.Config{Masters: 1, Servers: 5}, "--volumes=64", "--repair-after=1s")
	c.start()
	c.fill(numbered("small ", 10_000), 1000)
	c.fill(numbered("large ", 200), 1<<20)
	l := c.startLoad(mixedSizes...)
	l.advance(100)
	c.awaitHealth()

	victim, suspects, logged := c.Servers[0], c.suspects(), len(c.log(c.Masters[0]))
	victim.Kill()
	c.awaitHealth()
	l.advance(100)
	l.stop()
	if got, want := c.suspects()[len(suspects):], c.serverID(victim); !slices.Equal(got, []string{want}) {
		t.Errorf("the master suspected %v, want only %s", got, want)
	}
	log := c.log(c.Masters[0])[logged:]
	wantWords(t, log, "copies finished")
	if strings.Contains(log, "copies dropped") {
		t.Errorf("copies had to start again:\n%s", log)
	}
	c.wantHealed()
}
