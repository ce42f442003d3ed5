//go:build faults

package faults

import (
	"bytes"
	"errors"
	"io"
	"math/rand/v2"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/catenastore/catena/internal/local"
)

// Where a server keeps values.
const (
	tables   = "badger/*.sst"
	valueLog = "badger/*.vlog"
	writeLog = "log/*.log"
)

const advice = "empty the folder and start the server again"

// damageable returns a cluster with a server to spare, and the tail of onlyID.
// That one is stopped, with onlyID's value and many others in Badger's files.
func damageable(t *testing.T, value []byte, serverFlags ...string) (*cluster, *local.Process) {
	c := layOut(t, local.Config{Masters: 1, Servers: 4, ServerFlags: serverFlags}, "--repair-after=3s")
	c.start()
	c.fill(numbered("small ", 1000), 1000)
	must(t, c.put(patient(t), onlyID, value)) // not last, or a restart would find it in flight and keep it in memory
	c.fill(numbered("large ", 40), 100_000)
	victim := c.awaitChain(onlyID, 3)[2]
	// With the master away, the victim keeps its places.
	must(t, c.Masters[0].Stop())
	must(t, victim.Stop())
	return c, victim
}

func TestBitFlipsOnOneReplica(t *testing.T) {
	for _, test := range []struct {
		name, files string
		size        int
	}{{"table", tables, 1000}, {"value log", valueLog, 100_000}} {
		t.Run(test.name+" of a stopped server", func(t *testing.T) {
			value := noise(test.size)
			c, victim := damageable(t, value)
			flipValue(t, victim, test.files, value)
			c.resume(victim)
			c.wantObjects()
			c.wantRepair(victim)
		})
		t.Run(test.name+" of a running server", func(t *testing.T) {
			value := noise(test.size)
			c, victim := damageable(t, value)
			c.resume(victim)
			flipValue(t, victim, test.files, value)
			c.wantObjects()
			c.wantRepair(victim)
		})
		t.Run(test.name+" that only the scrub reads", func(t *testing.T) {
			value := noise(test.size)
			c, victim := damageable(t, value, "--scrub-every=1s")
			c.resume(victim)
			flipValue(t, victim, test.files, value)
			c.wantRepair(victim)
		})
	}

	t.Run("log of a stopped server", func(t *testing.T) {
		c, victim, value := haltWithValueInLog(t)
		victim.Kill()
		flipValue(t, victim, writeLog, value)
		c.admit(victim)
		c.wantObjects()
		c.wantRepair(victim)
	})
	// Only a start reads the log, and the next checkpoint makes the entry needless.
	t.Run("log of a running server", func(t *testing.T) {
		c, victim, value := haltWithValueInLog(t)
		flipValue(t, victim, writeLog, value)
		must(t, victim.Resume())
		c.wantWhole()
		must(t, victim.Stop())
		c.admit(victim)
		c.wantWhole()
	})
}

func (c *cluster) resume(victim *local.Process) {
	c.t.Helper()
	must(c.t, c.Masters[0].Start())
	c.admit(victim)
	c.awaitHealth()
}

// haltWithValueInLog halts a server whose only copy of a value is in its log.
func haltWithValueInLog(t *testing.T) (c *cluster, victim *local.Process, value []byte) {
	c = start(t)
	c.fill(numbered("object ", 100), 1000)
	await(t, "a put with no checkpoint after it", func() bool {
		victim, value = c.awaitChain(onlyID, 3)[2], noise(1000)
		before := c.checkpoint(victim)
		must(t, c.put(patient(t), onlyID, value))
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
	await(c.t, victim.Name+" to find the damage", func() bool { return strings.Contains(c.log(victim), "damaged") })
	await(c.t, "a copy", func() bool { return strings.Contains(c.log(c.Masters[0]), "copies finished") })
	c.awaitHealing(victim) // a bad block of a table may hide records of other volumes too
	must(c.t, victim.Err())
	c.wantWhole()
	for _, server := range c.Servers {
		if server != victim && strings.Contains(c.log(server), "damaged") {
			c.t.Errorf("the damage spread to %s", server.Name)
		}
	}
}

// These flips also hit the indexes, lengths and checksums that describe the values.
func TestBitsFlipAllOverOneServer(t *testing.T) {
	for _, files := range []string{tables, valueLog, writeLog, "badger/MANIFEST", "checkpoint", "identity"} {
		for _, state := range []string{"stopped", "running"} {
			t.Run(filepath.Base(files)+" while "+state, func(t *testing.T) {
				c, victim := damageable(t, noise(100), "--scrub-every=1s")
				if state == "running" {
					c.resume(victim)
					flipAllOver(t, victim, files)
				} else {
					flipAllOver(t, victim, files)
					must(t, c.Masters[0].Start())
					c.tryToAdmit(victim)
				}
				c.wantObjects()
				c.fill(numbered("later ", 8000), 2000) // so that Badger compacts the damaged tables
				c.awaitHealing(victim)

				t.Log("the victim starts again, with whatever damage is left")
				if victim.Running() {
					victim.Kill()
					c.tryToAdmit(victim)
					c.awaitHealing(victim)
				}
				if err := victim.Err(); err != nil {
					t.Log(err)
					must(t, victim.Wipe())
					c.admit(victim)
				} else if files == "identity" {
					t.Fatal("the server started with both copies of its identity damaged")
				}
				c.wantWhole()
			})
		}
	}
}

// awaitHealing waits for sound, whole chains. If the victim dies, it must have said what to do.
func (c *cluster) awaitHealing(victim *local.Process) {
	c.t.Helper()
	await(c.t, "the cluster to heal", func() bool {
		if err := victim.Err(); err != nil {
			wantWords(c.t, err.Error(), advice)
		}
		verification, err := c.client.Verify(patient(c.t), nil)
		must(c.t, err)
		return len(verification.Problems) == 0 && c.status().Healthy
	})
	c.wantObjects()
}

// eachFile calls edit with those of a server's files that match, and what they
// hold. It leaves out the zeros at their ends, of which Badger maps very many.
func eachFile(t *testing.T, server *local.Process, pattern string, edit func(*os.File, []byte)) {
	t.Helper()
	names, err := filepath.Glob(filepath.Join(server.Dir, pattern))
	must(t, err)
	for _, name := range names {
		file, err := os.OpenFile(name, os.O_RDWR, 0)
		if errors.Is(err, os.ErrNotExist) {
			continue // compacted away
		}
		must(t, err)
		held, err := io.ReadAll(file)
		must(t, err)
		edit(file, bytes.TrimRight(held, "\x00"))
		must(t, file.Close())
	}
}

func flip(t *testing.T, file *os.File, held []byte, at int) {
	t.Helper()
	_, err := file.WriteAt([]byte{held[at] ^ 1<<rand.N(8)}, int64(at))
	must(t, err)
}

// flipValue flips a bit in each stored copy of a value.
func flipValue(t *testing.T, server *local.Process, pattern string, value []byte) {
	t.Helper()
	flips := 0
	eachFile(t, server, pattern, func(file *os.File, held []byte) {
		for from := 0; ; flips++ {
			at := bytes.Index(held[from:], value)
			if at < 0 {
				return
			}
			flip(t, file, held, from+at+rand.N(len(value)))
			from += at + len(value)
		}
	})
	if flips == 0 {
		t.Fatalf("%s does not hold the value in %s", server.Name, pattern)
	}
}

// flipAllOver flips bits anywhere in each file, and more near its end, where a table has its index.
func flipAllOver(t *testing.T, server *local.Process, pattern string) {
	t.Helper()
	flips := 0
	eachFile(t, server, pattern, func(file *os.File, held []byte) {
		for i := 0; i < 20 && len(held) > 0; i++ {
			flip(t, file, held, rand.N(len(held)))
			flip(t, file, held, len(held)-1-rand.N(max(1, len(held)/100)))
			flips++
		}
	})
	if flips == 0 {
		t.Fatalf("%s has nothing in %s", server.Name, pattern)
	}
}
