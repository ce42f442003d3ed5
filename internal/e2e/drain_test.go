package e2e

import (
	"fmt"
	"strings"
	"testing"
)

func TestADrainEmptiesAServerOrSaysThatItCannot(t *testing.T) {
	cluster := start(t, 1, 4, "--volumes=8")
	c, ctx := dial(t, cluster), patient(t)
	for i := range 50 {
		_, err := c.Put(ctx, fmt.Sprint(i), []byte("x"))
		must(t, err)
	}
	if output := catena(t, cluster, "drain", cluster.Servers[0].Address()); !strings.Contains(output, "is drained") {
		t.Errorf("drain printed %q", output)
	}
	for server, want := range map[string]string{cluster.Servers[1].Address(): "nowhere to go", "s9": "no server has"} {
		if _, err := c.Drain(ctx, server); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("draining %s: got %v, want %q", server, err, want)
		}
	}
	must(t, cluster.Servers[0].Stop())
	if found, err := c.Verify(ctx, nil); err != nil || len(found.Problems) > 0 || found.Objects != 50 {
		t.Errorf("verify found %+v, %v", found, err)
	}
	fresh := dial(t, cluster)
	for i := range 50 {
		if chain := fresh.Locate(fmt.Sprint(i)).Chain; strings.Contains(fmt.Sprint(chain), cluster.Servers[0].Address()) {
			t.Fatalf("object %d is on %v", i, chain)
		}
	}
}
