//go:build faults

package faults

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"testing"

	"github.com/catenastore/catena/client"
	"github.com/catenastore/catena/internal/test/await"
	"github.com/catenastore/catena/internal/tools/local"
)

func TestDiskFills(t *testing.T) {
	const reserve, room, valueBytes = 48 << 20, 48 << 20, 256 << 10
	for place, role := range []string{"head", "middle", "tail"} {
		t.Run(role, func(t *testing.T) {
			disks := []*disk{newTmpfs(t, 256<<20), newTmpfs(t, 256<<20), newTmpfs(t, 256<<20)}
			c := layOut(t, local.Config{Masters: 1, Servers: 3, ServerFlags: []string{fmt.Sprint("--reserve=", reserve)}}, "--volumes=1")
			for i, server := range c.Servers {
				server.Dir = filepath.Join(disks[i].dir, "data")
			}
			c.start()
			small := numbered("small ", 200)
			c.fill(small, 1000)
			full := c.awaitChain(onlyID, 3)[place]
			d := disks[slices.Index(c.Servers, full)]

			t.Log("objects fill the disk, and deleting them makes room")
			d.crowd(reserve + room)
			large := c.fillUp("large ", valueBytes)
			if stored := len(large) * valueBytes; stored < room/3 {
				t.Fatalf("puts were refused after %d bytes, with room for %d", stored, room)
			}
			c.wantFull(full, small[:50])
			c.each(large, c.remove)
			c.refill(large[:len(large)/2], valueBytes)

			t.Log("a foreign file takes the last byte, and removing it makes room")
			d.crowd(0)
			c.fillUp("late ", 1000)
			c.wantFull(full, small[50:100])
			must(t, os.Remove(d.filler()))
			c.refill(large, valueBytes)
			c.wantHealed()
			if chain := c.awaitChain(onlyID, 3); chain[place] != full {
				t.Errorf("%s did not stay the %s", full.Name, role)
			}
		})
	}
}

// The store must make do with the space that it had set aside.
func TestDeletesFreeADiskThatAnotherProgramHasFilled(t *testing.T) {
	const valueBytes, objects = 256 << 10, 160
	d := newTmpfs(t, 192<<20)
	c := layOut(t, local.Config{Masters: 1, Servers: 1, ServerFlags: []string{"--reserve=48MiB"}}, "--replicas=1", "--volumes=1")
	server, ids := c.Servers[0], numbered("object ", objects)
	server.Dir = filepath.Join(d.dir, "data")
	c.start()
	c.fill(ids, valueBytes)
	d.crowd(0)
	c.each(ids[:10], c.remove)
	server.Kill()
	d.crowd(0)
	c.register(server)
	c.each(ids[10:], c.remove)
	c.awaitUsage("deleted values to go", func(bytes int64) bool { return bytes < valueBytes*objects/3 })
}

// tryPut reports whether there was room.
func (c *cluster) tryPut(id string, size int) bool {
	c.t.Helper()
	err := c.put(stepContext(c.t), id, noise(size))
	if !errors.Is(err, client.ErrNoSpace) || errors.Is(err, client.ErrOutcomeUnknown) {
		must(c.t, err)
	}
	return err == nil
}

// fillUp puts objects until one is refused, and returns the others.
func (c *cluster) fillUp(prefix string, size int) (ids []string) {
	c.t.Helper()
	for ctx := stepContext(c.t); ctx.Err() == nil; {
		id := fmt.Sprint(prefix, len(ids))
		if !c.tryPut(id, size) {
			return ids
		}
		ids = append(ids, id)
	}
	c.t.Fatalf("%d puts, and none was refused", len(ids))
	return nil
}

// wantFull checks that the status names the server, and that reads and deletes work.
func (c *cluster) wantFull(server *local.Process, spare []string) {
	c.t.Helper()
	await.True(c.t, "the status to name the full server", func() bool {
		must(c.t, server.Err())
		c.tryPut("top-up", 1000)
		return strings.Contains(strings.Join(c.status().Problems, "\n"), fmt.Sprintf("%s (%s) is short of disk space", c.serverID(server), server.Address()))
	})
	c.each(spare, c.remove)
	c.wantObjects()
}

// refill waits for room for each object, because space comes back bit by bit.
func (c *cluster) refill(ids []string, size int) {
	c.t.Helper()
	for _, id := range ids {
		await.True(c.t, "room for "+id, func() bool { return c.tryPut(id, size) })
	}
}

func TestMuchIsDeletedOrOverwritten(t *testing.T) {
	for name, size := range map[string]int{"small values": 2000, "large values": 500_000} {
		t.Run(name, func(t *testing.T) {
			// The slack is for the log, and for the garbage that is not worth collecting.
			const liveBytes, slack = 24 << 20, 20 << 20
			c, ids := start(t), numbered("object ", liveBytes/size)
			for range 4 {
				c.fill(ids, size)
			}
			c.awaitUsage("overwritten values to go", func(bytes int64) bool { return bytes > liveBytes && bytes < liveBytes*3/2+slack })
			c.each(ids[1:], c.remove)
			c.awaitUsage("deleted values to go", func(bytes int64) bool { return bytes < slack })
			c.wantHealed()
		})
	}
}

// awaitUsage waits until the space that each server's folder takes is as wanted.
func (c *cluster) awaitUsage(what string, wanted func(bytes int64) bool) {
	c.t.Helper()
	for _, server := range c.Servers {
		var bytes int64
		defer func() { c.t.Logf("waited for %s: %s takes %d bytes", what, server.Name, bytes) }()
		await.True(c.t, what, func() bool {
			bytes = 0
			err := filepath.Walk(server.Dir, func(_ string, info fs.FileInfo, err error) error {
				if err == nil {
					bytes += info.Sys().(*syscall.Stat_t).Blocks * 512
				}
				return err
			})
			return err == nil && wanted(bytes) // a file may vanish under the walk
		})
	}
}
