package e2e

import (
	"fmt"
	"testing"
	"time"

	"github.com/catenastore/catena/internal/tools/local"
	"github.com/catenastore/catena/recovery"
)

// useWithoutMasters updates and reads objects of many volumes, for longer than any lease lasts.
func useWithoutMasters(t *testing.T, cluster *local.Cluster) {
	c, ctx := dial(t, cluster), stepContext(t)
	for _, master := range cluster.Masters {
		master.Kill()
	}
	leasesOver := time.Now().Add(2 * recovery.DefaultTiming().Lease)
	for round, last := int64(1), false; !last; round++ {
		last = time.Now().After(leasesOver)
		for i := range 50 {
			id := fmt.Sprint("counter ", i)
			sum, err := c.Increment(ctx, id, 1)
			must(t, err)
			value, _, err := c.Get(ctx, id)
			must(t, err)
			if sum != round || string(value) != fmt.Sprint(round) {
				t.Fatalf("after %d increments, %q came to %d and reads %q", round, id, sum, value)
			}
		}
	}
}
