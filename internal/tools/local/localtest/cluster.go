package localtest

import (
	"context"
	"strings"
	"testing"
	"time"

	"github.com/catenastore/catena/internal/tools/local"
)

// Timeout bounds a wait that should end in moments, with room for a slow machine.
const Timeout = 2 * time.Minute

// SmallServer is the flags of a server that shares its machine with many others.
func SmallServer() []string { return []string{"--memory=64MiB", "--reserve=128MiB"} }

// New lays out a cluster of small servers in a temporary folder, and starts nothing.
func New(t testing.TB, config local.Config) *local.Cluster {
	t.Helper()
	config.Dir = t.TempDir()
	config.ServerFlags = append(SmallServer(), config.ServerFlags...)
	cluster, err := local.New(config)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { inspect(t, cluster) })
	return cluster
}

// Start is New, followed by a start and a wait for health.
func Start(t testing.TB, config local.Config) *local.Cluster {
	t.Helper()
	cluster := New(t, config)
	if err := cluster.Start(); err != nil {
		t.Fatal(err)
	}
	WaitHealthy(t, cluster)
	return cluster
}

// WaitHealthy ends the test unless the cluster becomes healthy.
func WaitHealthy(t testing.TB, cluster *local.Cluster) {
	t.Helper()
	ctx, cancel := context.WithTimeout(t.Context(), Timeout)
	defer cancel()
	if err := cluster.WaitHealthy(ctx); err != nil {
		t.Fatal(err)
	}
}

// CheckLog fails the test if a child's log holds a race report or a crash.
func CheckLog(t testing.TB, name, log string) {
	t.Helper()
	for _, mark := range []string{"\nWARNING: DATA RACE", "\npanic: ", "\nfatal error: "} {
		if at := strings.Index("\n"+log, mark); at >= 0 {
			t.Errorf("%s logged:\n%.8000s", name, log[at:])
		}
	}
}

func inspect(t testing.TB, cluster *local.Cluster) {
	if err := cluster.Stop(); err != nil {
		t.Error(err)
	}
	logs := map[*local.Process]string{}
	for _, p := range cluster.Processes() {
		if err := p.Err(); err != nil {
			t.Error(err)
		}
		log, err := p.Log()
		if err != nil {
			t.Error(err)
		}
		CheckLog(t, p.Name, log)
		logs[p] = log
	}
	if t.Failed() {
		for _, p := range cluster.Processes() {
			t.Logf("the log of %s (%s) ends:\n%s", p.Name, p.Address(), logs[p][max(0, len(logs[p])-4000):])
		}
	}
}
