package faults

import (
	"context"
	"fmt"
	"os"
	"os/exec"
	"slices"
	"strings"
	"sync"
	"testing"

	"github.com/catenastore/catena/client"
	"github.com/catenastore/catena/internal/client/admin"
	"github.com/catenastore/catena/internal/test/await"
	"github.com/catenastore/catena/internal/tools/local"
	"github.com/catenastore/catena/internal/tools/local/localtest"
)

// build compiles catena, once for all the tests.
var build func() (string, error)

func TestMain(m *testing.M) {
	dir, err := os.MkdirTemp("", "catena-faults-")
	if err != nil {
		fmt.Fprintln(os.Stderr, err)
		os.Exit(1)
	}
	defer os.RemoveAll(dir) //nolint:errcheck // a temporary folder
	build = sync.OnceValues(func() (string, error) { return localtest.Build(dir) })
	m.Run()
}

// cluster is a cluster under test, with a client and a note of what it was told to store.
type cluster struct {
	*local.Cluster
	t      *testing.T
	binary string
	client *client.Client
	admin  *admin.Client
	model  model
}

// layOut makes a cluster that has yet to start. The flags are the masters'.
func layOut(t *testing.T, config local.Config, flags ...string) *cluster {
	t.Helper()
	if config.Binary == "" {
		var err error
		config.Binary, err = build()
		must(t, err)
	}
	config.MasterFlags = append([]string{"--volumes=4", fmt.Sprint("--expect-servers=", config.Servers)}, flags...)
	return &cluster{Cluster: localtest.New(t, config), t: t, binary: config.Binary}
}

// start runs one master and three servers, so every server holds every volume.
func start(t *testing.T, flags ...string) *cluster {
	t.Helper()
	c := layOut(t, local.Config{Masters: 1, Servers: 3}, flags...)
	c.start()
	return c
}

func (c *cluster) start() {
	c.t.Helper()
	must(c.t, c.Start())
	c.awaitHealth()
	c.dial()
}

// dial replaces the clients with ones that have the latest map.
func (c *cluster) dial() {
	c.t.Helper()
	_, err := c.Leader(stepContext(c.t)) // Dial gives up at once if no master listens yet
	must(c.t, err)
	var options []client.Option
	if c.Certificate() != "" {
		options = append(options, client.WithCertificate(c.Certificate()))
	}
	fresh, err := client.Dial(stepContext(c.t), c.MasterAddresses(), options...)
	must(c.t, err)
	c.t.Cleanup(func() { must(c.t, fresh.Close()) })
	c.client = fresh
	c.admin, err = c.Admin(stepContext(c.t))
	must(c.t, err)
	c.t.Cleanup(c.admin.Close)
}

// register starts a server and waits for its registration. Before that, the
// masters' word that it is up may be about its previous run.
func (c *cluster) register(server *local.Process) {
	c.t.Helper()
	c.tryToRegister(server)
	must(c.t, server.Err())
}

// tryToRegister also returns if the server ends.
func (c *cluster) tryToRegister(server *local.Process) {
	c.t.Helper()
	runs := strings.Count(c.log(server), "msg=serving")
	must(c.t, server.Start())
	await.True(c.t, server.Name+" to register", func() bool {
		return !server.Running() || strings.Count(c.log(server), "msg=serving") > runs
	})
}

func (c *cluster) awaitHealth() {
	c.t.Helper()
	localtest.WaitHealthy(c.t, c.Cluster)
}

// awaitChain returns the members of an object's chain, head first, once it has the given length.
func (c *cluster) awaitChain(id string, length int) (members []*local.Process) {
	c.t.Helper()
	await.True(c.t, fmt.Sprintf("a chain of %d running servers", length), func() bool {
		members = nil
		for _, address := range c.client.Locate(id).Chain {
			members = append(members, c.Find(address))
		}
		return len(members) == length && !slices.ContainsFunc(members, func(p *local.Process) bool { return !p.Running() })
	})
	return members
}

func (c *cluster) status() admin.Status {
	c.t.Helper()
	status, err := c.admin.Status(stepContext(c.t))
	must(c.t, err)
	return status
}

// awaitProblem waits until the status names a problem in the given words.
func (c *cluster) awaitProblem(words string) {
	c.t.Helper()
	await.True(c.t, fmt.Sprintf("the status to say %q", words), func() bool {
		return strings.Contains(strings.Join(c.status().Problems, "\n"), words)
	})
}

func (c *cluster) log(p *local.Process) string {
	c.t.Helper()
	log, err := p.Log()
	must(c.t, err)
	return log
}

// catena runs a command against the cluster, and returns all that it printed.
func (c *cluster) catena(args ...string) (string, error) {
	args = append(args, "--master="+strings.Join(c.MasterAddresses(), ","))
	if c.Certificate() != "" {
		args = append(args, "--cert="+c.Certificate())
	}
	output, err := exec.CommandContext(stepContext(c.t), c.binary, args...).CombinedOutput()
	return string(output), err
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// stepContext returns a context for one step of a test.
func stepContext(t *testing.T) context.Context {
	ctx, cancel := context.WithTimeout(t.Context(), localtest.Timeout)
	t.Cleanup(cancel)
	return ctx
}

func wantWords(t *testing.T, text string, phrases ...string) {
	t.Helper()
	for _, phrase := range phrases {
		if !strings.Contains(text, phrase) {
			t.Fatalf("%q is missing from:\n%s", phrase, text)
		}
	}
}
