package catenatest

import (
	"context"
	"errors"
	"io/fs"
	"net"
	"os"
	"strings"
	"testing"
)

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func wantError(t *testing.T, err error, text string) {
	t.Helper()
	if err == nil || !strings.Contains(err.Error(), text) {
		t.Errorf("got %v, want %q", err, text)
	}
}

func TestLifeOfACluster(t *testing.T) {
	ctx, cancel := context.WithTimeout(t.Context(), startTimeout)
	defer cancel()
	c := New(t)
	_, err := c.Client().Put(ctx, "id", []byte("value"))
	must(t, err)

	first := c.Servers()[0]
	wantError(t, c.StartServer(first), "has not been stopped")
	wantError(t, c.StopServer(c.Masters()[0]), "no server at")
	must(t, c.StopServer(first))
	must(t, c.StopServer(first))
	wantError(t, c.WaitHealthy(ctx), first+" is stopped")
	_, err = c.Client().Append(ctx, "id", []byte("s"))
	must(t, err)
	must(t, c.StartServer(first))
	must(t, c.WaitHealthy(ctx))
	for _, other := range c.Servers()[1:] {
		must(t, c.StopServer(other))
	}
	if value, _, err := c.Client().Get(ctx, "id"); err != nil || string(value) != "values" {
		t.Errorf("the restarted server gave %q, %v", value, err)
	}

	must(t, c.Close())
	wantError(t, c.StartServer(first), "closed")
	if _, err := os.Stat(c.dir); !errors.Is(err, fs.ErrNotExist) {
		t.Errorf("the folder is left: %v", err)
	}
	for _, address := range append(c.Servers(), c.Masters()...) {
		listener, err := net.Listen("tcp", address)
		must(t, err)
		must(t, listener.Close())
	}
}

func TestAnAbandonedStartLeavesNothing(t *testing.T) {
	dir := t.TempDir()
	t.Setenv("TMPDIR", dir)
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	if _, err := Start(ctx); !errors.Is(err, context.Canceled) {
		t.Errorf("got %v", err)
	}
	if left, err := os.ReadDir(dir); err != nil || len(left) > 0 {
		t.Errorf("left %v, %v", left, err)
	}
}
