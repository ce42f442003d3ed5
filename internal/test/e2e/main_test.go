package e2e

import (
	"context"
	"fmt"
	"os"
	"os/exec"
	"strings"
	"sync"
	"testing"

	"github.com/catenastore/catena/client"
	"github.com/catenastore/catena/internal/client/admin"
	"github.com/catenastore/catena/internal/tools/local"
	"github.com/catenastore/catena/internal/tools/local/localtest"
)

// build compiles catena, once for all the tests.
var build func() (string, error)

func TestMain(m *testing.M) {
	dir, err := os.MkdirTemp("", "catena-e2e-")
	if err != nil {
		fmt.Fprintln(os.Stderr, err)
		os.Exit(1)
	}
	defer os.RemoveAll(dir) //nolint:errcheck // a temporary folder
	build = sync.OnceValues(func() (string, error) { return localtest.Build(dir) })
	m.Run()
}

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func start(t testing.TB, masters, servers int, flags ...string) *local.Cluster {
	t.Helper()
	binary, err := build()
	must(t, err)
	flags = append(flags, fmt.Sprint("--expect-servers=", servers))
	return localtest.Start(t, local.Config{Binary: binary, Masters: masters, Servers: servers, MasterFlags: flags})
}

// stepContext returns a context for one step of a test.
func stepContext(t testing.TB) context.Context {
	ctx, cancel := context.WithTimeout(t.Context(), localtest.Timeout)
	t.Cleanup(cancel)
	return ctx
}

func dial(t testing.TB, cluster *local.Cluster) *client.Client {
	t.Helper()
	c, err := client.Dial(stepContext(t), cluster.MasterAddresses())
	must(t, err)
	t.Cleanup(func() { must(t, c.Close()) })
	return c
}

func administer(t testing.TB, cluster *local.Cluster) *admin.Client {
	t.Helper()
	c, err := cluster.Admin(stepContext(t))
	must(t, err)
	t.Cleanup(c.Close)
	return c
}

func command(t testing.TB, args ...string) *exec.Cmd {
	t.Helper()
	binary, err := build()
	must(t, err)
	return exec.CommandContext(stepContext(t), binary, args...)
}

// catena runs a command that must succeed, and returns its output.
func catena(t testing.TB, cluster *local.Cluster, args ...string) string {
	t.Helper()
	args = append(args, "--master="+strings.Join(cluster.MasterAddresses(), ","), "--timeout=1m")
	output, err := command(t, args...).CombinedOutput()
	if err != nil {
		t.Fatalf("catena %q: %v\n%s", args, err, output)
	}
	return string(output)
}
