package faults

import (
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"testing"

	"github.com/catenastore/catena/internal/tools/local"
	"github.com/catenastore/catena/internal/tools/local/localtest"
)

func freeAddresses(t *testing.T, count int) []string {
	t.Helper()
	ports, err := local.ReservePorts(count)
	must(t, err)
	t.Cleanup(ports.Release)
	addresses := make([]string, count)
	for i := range addresses {
		addresses[i] = fmt.Sprint("127.0.0.1:", ports.First+i)
	}
	return addresses
}

func TestEveryServersAddressChanges(t *testing.T) {
	t.Parallel()
	fresh := freeAddresses(t, 3)
	c, ids := start(t), numbered("object ", 40)
	c.fill(ids, 100)

	// The second move gives each server an address that was another's.
	for _, addresses := range [][]string{fresh, {fresh[1], fresh[2], fresh[0]}} {
		for _, server := range c.Servers {
			server.Kill()
		}
		for i, server := range c.Servers {
			server.Listen = addresses[i]
			c.register(server)
		}
		c.wantObjects()
		c.fill(ids, 100)
		c.wantHealed()
		if servers := c.status().Servers; len(servers) != len(c.Servers) {
			t.Fatalf("a new address made a new server: %+v", servers)
		}
	}
}

func TestServerReturnsWithAnEmptyDisk(t *testing.T) {
	t.Parallel()
	returnWithout(t, func(*local.Process) string { return t.TempDir() })
}

func TestServerReturnsWithLastWeeksDisk(t *testing.T) {
	t.Parallel()
	returnWithout(t, func(server *local.Process) string {
		old := t.TempDir()
		must(t, os.CopyFS(old, os.DirFS(server.Dir)))
		return old
	})
}

// returnWithout has a member come back with what backUp kept of its folder:
// first among its running peers, and then as the only server in reach.
func returnWithout(t *testing.T, backUp func(*local.Process) string) {
	c, ids := start(t, "--reads=any", "--repair-after=0s"), numbered("object ", 40)
	server := c.Servers[0]
	c.fill(ids[:30], 100)
	must(t, server.Stop())
	old := backUp(server)
	c.register(server)
	restore := func() {
		must(t, server.Wipe())
		must(t, os.CopyFS(server.Dir, os.DirFS(old)))
	}
	moveOn := func() {
		c.awaitHealth()
		c.each(ids[:10], c.remove)
		c.fill(ids[10:], 100)
	}

	moveOn()
	c.awaitHealth()
	server.Kill()
	restore()
	c.register(server)
	c.wantObjects()
	c.wantHealed()

	moveOn()
	server.Kill()
	c.register(server) // so that the masters have stored how far this folder has come
	c.awaitHealth()
	c.Kill()
	restore()
	must(t, c.Masters[0].Start())
	c.register(server)
	c.awaitProblem("all of its servers")
	c.wantNoAnswer()
	must(t, c.Start())
	c.wantObjects()
	c.wantHealed()
}

// wantRefusal runs a server on a folder, and checks that it gives up in the given words.
func (c *cluster) wantRefusal(dir string, phrases ...string) {
	c.t.Helper()
	args := append(localtest.SmallServer(), "server", "--dir="+dir, "--listen="+freeAddresses(c.t, 1)[0])
	output, err := c.catena(args...)
	if exit, ok := errors.AsType[*exec.ExitError](err); !ok || exit.ExitCode() != 1 {
		c.t.Fatalf("the server ended with %v, want exit status 1:\n%s", err, output)
	}
	wantWords(c.t, output, phrases...)
}

func TestServerIsPointedAtAnotherCluster(t *testing.T) {
	t.Parallel()
	home := layOut(t, local.Config{Masters: 1, Servers: 1}, "--replicas=1")
	other := layOut(t, local.Config{Masters: 1, Servers: 1}, "--replicas=1")
	for _, c := range []*cluster{home, other} {
		c.start()
		c.fill(numbered("object ", 10), 100)
	}
	if home.Masters[0].Address() > other.Masters[0].Address() {
		home, other = other, home // the harder case: the remembered master sorts before the given one
	}
	stray := home.Servers[0]
	must(t, stray.Stop())

	other.wantRefusal(stray.Dir, home.status().Cluster, other.status().Cluster, "check --master")
	if servers := other.status().Servers; len(servers) != 1 {
		t.Fatalf("the other cluster took the server in: %+v", servers)
	}
	home.register(stray)
	home.wantHealed()
	other.wantHealed()
}

func TestTwoServersShareAFolder(t *testing.T) {
	t.Parallel()
	c := start(t)
	c.fill(numbered("large ", 10), 10_000)
	dir := c.Servers[0].Dir
	alias := filepath.Join(t.TempDir(), "alias")
	must(t, os.Symlink(dir, alias))

	for _, name := range []string{dir, alias} {
		c.wantRefusal(name, name, "in use by another server")
	}
	c.wantHealed()
}
