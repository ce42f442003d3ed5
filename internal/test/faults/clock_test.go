//go:build faults

package faults

import (
	"context"
	"encoding/json"
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/catenastore/catena/internal/test/await"
	"github.com/catenastore/catena/internal/tools/local"
	"github.com/catenastore/catena/recovery"
)

// buildShiftable compiles catena with a time.Now that adds testdata/wall_shift.go's
// offset to its wall reading. The monotonic one stays, as when a clock is set.
func buildShiftable(t *testing.T) string {
	root, err := run("go", "env", "GOROOT")
	must(t, err)
	std, dir := filepath.Join(root, "src", "time"), t.TempDir()
	source, err := os.ReadFile(filepath.Join(std, "time.go"))
	must(t, err)
	const now = "func Now() Time {\n\tsec, nsec, mono := runtimeNow()\n"
	before, after, ok := strings.Cut(string(source), now)
	if !ok {
		t.Fatalf("time.Now no longer starts with %q: adapt this test to the Go release", now)
	}
	patched, overlay, binary := filepath.Join(dir, "time.go"), filepath.Join(dir, "overlay.json"), filepath.Join(dir, "catena")
	must(t, os.WriteFile(patched, []byte(before+now+"\tsec += wallShiftSeconds()\n"+after), 0o600))
	text, err := json.Marshal(map[string]map[string]string{"Replace": {
		filepath.Join(std, "time.go"):       patched,
		filepath.Join(std, "wall_shift.go"): "testdata/wall_shift.go",
	}})
	must(t, err)
	must(t, os.WriteFile(overlay, text, 0o600))
	_, err = run("go", "build", "-overlay="+overlay, "-buildvcs=false", "-o", binary, "../../../cmd/catena")
	must(t, err)
	return binary
}

// wallClocks sets the wall clocks of the processes that start after it is made.
type wallClocks struct {
	t     *testing.T
	file  *os.File
	hours map[*local.Process]int8
}

func newWallClocks(t *testing.T) *wallClocks {
	const processIDs = 1 << 22 // Linux's limit
	file, err := os.Create(filepath.Join(t.TempDir(), "shifts"))
	must(t, err)
	t.Cleanup(func() { must(t, file.Close()) })
	must(t, file.Truncate(processIDs))
	t.Setenv("CATENA_TEST_WALL_SHIFTS", file.Name())
	return &wallClocks{t, file, map[*local.Process]int8{}}
}

func (w *wallClocks) set(hours int8, processes ...*local.Process) {
	for _, p := range processes {
		_, err := w.file.WriteAt([]byte{byte(hours)}, int64(p.PID()))
		must(w.t, err)
		w.hours[p] = hours
	}
}

var logTime = regexp.MustCompile(`(?m)^time=(\S+)`)

// awaitShiftedLog is the control: the process's own log must show the time that it was given.
func (w *wallClocks) awaitShiftedLog(c *cluster, p *local.Process) {
	await.True(w.t, fmt.Sprintf("%s to log a time that is %d hours off", p.Name, w.hours[p]), func() bool {
		lines := logTime.FindAllStringSubmatch(c.log(p), -1)
		last, err := time.Parse(time.RFC3339, lines[len(lines)-1][1])
		return err == nil && time.Until(last).Round(time.Hour) == time.Duration(w.hours[p])*time.Hour
	})
}

func TestWallClockJumpsByHours(t *testing.T) {
	binary := buildShiftable(t)
	for name, hours := range map[string]int8{"forward": 30, "back": -30} {
		t.Run(name, func(t *testing.T) {
			clocks := newWallClocks(t)
			c := layOut(t, local.Config{Binary: binary, Masters: 3, Servers: 3, ServerFlags: []string{"--log-level=debug"}})
			c.start()
			c.fill([]string{onlyID}, 100)
			leader, err := c.Leader(stepContext(t))
			must(t, err)

			t.Log("the clocks jump one by one, and nobody is suspected")
			l, suspects, chain := c.startLoad(100), c.suspects(), c.client.Locate(onlyID)
			for _, p := range c.Processes() {
				clocks.set(hours, p)
				for began := time.Now(); time.Since(began) < recovery.DefaultTiming().Suspect; {
					l.advance(10)
				}
			}
			if now := c.suspects(); !slices.Equal(now, suspects) || c.client.Locate(onlyID).Epoch != chain.Epoch || c.status().Leader != leader.Address() {
				t.Fatalf("the jump changed the leader or a chain; suspects before: %v, after: %v", suspects, now)
			}

			t.Log("the leader and a head die amid more jumps, and no retry is refused or repeated")
			head := c.awaitChain("counter", 3)[0]
			c.countThrough(func() {
				clocks.set(2*hours, c.Processes()...)
				leader.Kill()
				head.Kill()
			})
			l.advance(100)
			l.stop()
			newLeader, err := c.Leader(stepContext(t))
			must(t, err)
			survivors := c.awaitChain(onlyID, 2)
			for _, p := range append(survivors, newLeader) {
				clocks.awaitShiftedLog(c, p)
			}
			c.start()
			c.wantHealed()

			t.Log("a lease still runs out on time")
			c.wantLeaseToEnd(func(tail *local.Process) { clocks.set(3*hours, tail) })
			c.wantHealed()
		})
	}
}

// countThrough checks that each increment counts once, although a fault strikes among them.
func (c *cluster) countThrough(fault func()) {
	const increments = 2000
	ids := numbered("", increments)
	c.each(ids, func(ctx context.Context, id string) error {
		if id == ids[increments/2] {
			fault()
		}
		_, err := c.client.Increment(ctx, "counter", 1)
		return err
	})
	c.model.note("counter", contentOf(fmt.Append(nil, increments)), nil)
	must(c.t, c.read(stepContext(c.t), "counter"))
}

// wantLeaseToEnd cuts one server off from all others, just after it has used its lease.
func (c *cluster) wantLeaseToEnd(jump func(tail *local.Process)) {
	tail := c.awaitChain(onlyID, 3)[2]
	must(c.t, c.read(stepContext(c.t), onlyID))
	others := slices.DeleteFunc(c.Processes(), func(p *local.Process) bool { return p == tail })
	c.halt(others...)
	jump(tail)
	time.Sleep(recovery.DefaultTiming().Lease) // its end shows in nothing but the refusals below
	c.wantNoAnswer()
	for _, p := range others {
		must(c.t, p.Resume())
	}
}
