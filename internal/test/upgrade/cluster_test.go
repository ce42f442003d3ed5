package upgrade

import (
	"context"
	"fmt"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/catenastore/catena/internal/client/admin"
	"github.com/catenastore/catena/internal/test/await"
	"github.com/catenastore/catena/internal/tools/local"
	"github.com/catenastore/catena/internal/tools/local/localtest"
)

// cluster is a master and three servers, so every server is in every chain.
type cluster struct {
	*local.Cluster
	t            *testing.T
	older, newer release
	operator     *admin.Client
	began        time.Time

	// A command fails at once if no master listens, so commands and the master's restart take turns.
	masterUp sync.Mutex

	mu       sync.Mutex
	releases map[string]release // of the servers, by address
}

func startCluster(t *testing.T) *cluster {
	c := &cluster{t: t, older: buildOlder(t), newer: buildNewer(t), began: time.Now(), releases: map[string]release{}}
	c.Cluster = localtest.Start(t, local.Config{
		Binary: c.older.binary, Masters: 1, Servers: 3,
		MasterFlags: []string{"--expect-servers=3", "--repair-after=2s"}, // a wiped server is refilled after that long
		ServerFlags: []string{"--memory=512MiB"},                         // the default, in place of a test's small one
	})
	for _, p := range c.Servers {
		c.releases[p.Address()] = c.older
	}
	var err error
	c.operator, err = c.Admin(t.Context())
	must(t, err)
	t.Cleanup(c.operator.Close)
	return c
}

func (c *cluster) step(what string) {
	c.t.Helper()
	c.t.Logf("%5.1f s: %s", time.Since(c.began).Seconds(), what)
}

func (c *cluster) masterFlag() string { return "--master=" + c.Masters[0].Address() }

// command runs a release's command line, which must succeed.
func (c *cluster) command(r release, arguments ...string) {
	c.t.Helper()
	printed := output(c.t, "", r.binary, append(arguments, c.masterFlag())...)
	c.step(strings.TrimSpace(fmt.Sprintf("%s by %s is done. %s", arguments[0], r.name, printed)))
}

// pattern gives a letter for the release of each member of a chain.
func (c *cluster) pattern(chain []string) string {
	c.mu.Lock()
	defer c.mu.Unlock()
	letters := make([]byte, len(chain))
	for i, address := range chain {
		letters[i] = c.releases[address].letter
	}
	return string(letters)
}

// upgrade restarts a server on its folder with the present build.
func (c *cluster) upgrade(p *local.Process, l *load) {
	c.step("upgrade " + p.Name)
	known := len(c.status().Servers)
	must(c.t, p.Stop())
	c.awaitAbsence(p)
	l.await() // so that it has updates to catch up on
	c.mu.Lock()
	p.Binary, c.releases[p.Address()] = c.newer.binary, c.newer
	c.mu.Unlock()
	c.rejoin(p, l)
	if len(c.status().Servers) != known {
		c.t.Fatalf("%s came back as a new server, so it did not keep its folder", p.Name)
	}
	c.command(c.newer, "verify")
}

func (c *cluster) upgradeMaster() {
	c.step("upgrade the master")
	c.masterUp.Lock()
	defer c.masterUp.Unlock()
	master := c.Masters[0]
	must(c.t, master.Stop())
	master.Binary = c.newer.binary
	must(c.t, master.Start())
	localtest.WaitHealthy(c.t, c.Cluster)
}

// refill gives a server an empty folder, to which the others copy every volume.
func (c *cluster) refill(p *local.Process, l *load) {
	c.step("wipe and refill " + p.Name)
	must(c.t, p.Stop())
	c.awaitAbsence(p)
	must(c.t, p.Wipe())
	c.rejoin(p, l)
	c.command(c.newer, "verify")
}

func (c *cluster) rejoin(p *local.Process, l *load) {
	must(c.t, p.Start())
	localtest.WaitHealthy(c.t, c.Cluster)
	l.await()
}

func (c *cluster) status() admin.Status {
	ctx, cancel := context.WithTimeout(c.t.Context(), localtest.Timeout)
	defer cancel()
	status, err := c.operator.Status(ctx)
	must(c.t, err)
	return status
}

// awaitAbsence returns once the master has taken a server out of every chain.
func (c *cluster) awaitAbsence(p *local.Process) {
	c.await(p.Name+" to leave its chains", func() bool {
		return !slices.ContainsFunc(c.status().Servers, func(s admin.ServerStatus) bool { return s.Address == p.Address() && s.Replicas > 0 })
	})
}

func (c *cluster) await(what string, done func() bool) {
	c.t.Helper()
	await.True(c.t, what, func() bool {
		if c.t.Failed() { // a caller of the load has said why
			c.t.FailNow()
		}
		return done()
	})
}
