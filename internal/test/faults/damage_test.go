//go:build faults

package faults

import (
	"path/filepath"
	"strings"
	"testing"

	"github.com/catenastore/catena/internal/test/await"
	"github.com/catenastore/catena/internal/tools/local"
)

// The files of a server's folder.
const (
	segments       = "segments/0*"
	tables         = "order/*.sst"
	checkpointFile = "segments/checkpoint"
)

const advice = "empty the folder and start the server again"

// damageable returns a cluster with a server to spare, and the tail of onlyID.
// That one is stopped, with onlyID's value and many others behind a checkpoint.
func damageable(t *testing.T, value []byte, serverFlags ...string) (*cluster, *local.Process) {
	c := layOut(t, local.Config{Masters: 1, Servers: 4, ServerFlags: serverFlags}, "--repair-after=3s")
	c.start()
	c.fill(numbered("small ", 1000), 1000)
	must(t, c.put(stepContext(t), onlyID, value)) // not last, or a restart would find it in flight and keep it in memory
	c.fill(numbered("large ", 40), 100_000)
	victim := c.awaitChain(onlyID, 3)[2]
	// With the master away, the victim keeps its places.
	must(t, c.Masters[0].Stop())
	must(t, victim.Stop())
	return c, victim
}

func TestBitFlipsOnOneReplica(t *testing.T) {
	for _, test := range []struct {
		name string
		size int
	}{{"small value", 1000}, {"large value", 100_000}} {
		t.Run(test.name+" of a stopped server", func(t *testing.T) {
			value := noise(test.size)
			c, victim := damageable(t, value)
			flipValue(t, victim, value)
			c.resume(victim)
			c.wantObjects()
			c.wantRepair(victim)
		})
		t.Run(test.name+" of a running server", func(t *testing.T) {
			value := noise(test.size)
			c, victim := damageable(t, value)
			c.resume(victim)
			flipValue(t, victim, value)
			c.wantObjects()
			c.wantRepair(victim)
		})
		t.Run(test.name+" that only the scrub reads", func(t *testing.T) {
			value := noise(test.size)
			c, victim := damageable(t, value, "--scrub-every=1s")
			c.resume(victim)
			flipValue(t, victim, value)
			c.wantRepair(victim)
		})
	}

	t.Run("log of a stopped server", func(t *testing.T) {
		c, victim, value := haltWithValueInLog(t)
		victim.Kill()
		flipValue(t, victim, value)
		c.register(victim)
		c.wantObjects()
		c.wantRepair(victim)
	})
	t.Run("log of a running server", func(t *testing.T) {
		c, victim, value := haltWithValueInLog(t)
		flipValue(t, victim, value)
		must(t, victim.Resume())
		c.wantObjects()
		c.wantRepair(victim)
		must(t, victim.Stop())
		c.register(victim)
		c.wantHealed()
	})
}

func (c *cluster) resume(victim *local.Process) {
	c.t.Helper()
	must(c.t, c.Masters[0].Start())
	c.register(victim)
	c.awaitHealth()
}

// haltWithValueInLog halts a server whose only copy of a value is in its log.
func haltWithValueInLog(t *testing.T) (c *cluster, victim *local.Process, value []byte) {
	c = start(t)
	c.fill(numbered("object ", 100), 1000)
	await.True(t, "a put with no checkpoint after it", func() bool {
		victim, value = c.awaitChain(onlyID, 3)[2], noise(1000)
		before := c.checkpoint(victim)
		must(t, c.put(stepContext(t), onlyID, value))
		if c.halt(victim); c.checkpoint(victim) == before {
			return true
		}
		must(t, victim.Resume())
		return false
	})
	return c, victim, value
}

// wantRepair reads nothing until the victim has found its damage and been given a copy.
func (c *cluster) wantRepair(victim *local.Process) {
	c.t.Helper()
	await.True(c.t, victim.Name+" to find the damage", func() bool { return strings.Contains(c.log(victim), "damaged") })
	await.True(c.t, "a copy", func() bool { return strings.Contains(c.log(c.Masters[0]), "copies finished") })
	c.awaitHealing()
	c.wantHealed()
	for _, server := range c.Servers {
		if server != victim && strings.Contains(c.log(server), "damaged") {
			c.t.Errorf("the damage spread to %s", server.Name)
		}
	}
}

// These flips also hit the indexes, lengths and checksums that describe the values.
func TestBitsFlipAllOverOneServer(t *testing.T) {
	for _, files := range []string{segments, checkpointFile, "identity"} {
		for _, state := range []string{"stopped", "running"} {
			t.Run(filepath.Base(files)+" while "+state, func(t *testing.T) {
				c, victim := damageable(t, noise(100), "--scrub-every=1s")
				if state == "running" {
					c.resume(victim)
					flipAllOver(t, victim, files)
				} else {
					flipAllOver(t, victim, files)
					must(t, c.Masters[0].Start())
					c.tryToRegister(victim)
				}
				c.wantObjects()
				c.fill(numbered("later ", 8000), 2000) // enough for a checkpoint
				c.awaitHealing()
				victim.Kill()
				if err := victim.Err(); err != nil {
					wantWords(t, err.Error(), advice)
				}

				t.Log("the victim starts again, with whatever damage is left")
				c.tryToRegister(victim)
				c.awaitHealing()
				if err := victim.Err(); err != nil {
					wantWords(t, err.Error(), advice)
					must(t, victim.Wipe())
					c.register(victim)
				} else if files == "identity" {
					t.Fatal("the server started with both copies of its identity damaged")
				}
				c.wantHealed()
			})
		}
	}
}

// With one replica there is no other copy to mend anything from.
func TestDamagedTablesCostNoReplica(t *testing.T) {
	for _, state := range []string{"stopped", "running"} {
		t.Run(state, func(t *testing.T) {
			c := layOut(t, local.Config{Masters: 1, Servers: 1}, "--replicas=1", "--volumes=4")
			c.start()
			server, ids := c.Servers[0], numbered("object ", 20_000)
			c.fill(ids, 500)
			if state == "stopped" {
				must(t, server.Stop())
			}
			if flipAllOver(t, server, tables); state == "stopped" {
				c.register(server)
			}
			listed := 0
			for _, err := range c.client.List(stepContext(t), "object ") {
				must(t, err)
				listed++
			}
			c.wantHealed()
			if log := c.log(server); listed != len(ids) || !strings.Contains(log, "is whole again") || strings.Contains(log, "replica damaged") {
				t.Errorf("%d of %d objects are listed, and the log is:\n%s", listed, len(ids), log)
			}
		})
	}
}

// awaitHealing waits for full-length, undamaged chains, on whichever servers still run.
func (c *cluster) awaitHealing() {
	c.t.Helper()
	await.True(c.t, "the cluster to heal", func() bool {
		verification, err := c.admin.Verify(stepContext(c.t), nil)
		must(c.t, err)
		return len(verification.Problems) == 0 && c.status().Healthy
	})
	c.wantObjects()
}
