package e2e

import (
	"fmt"
	"slices"
	"testing"

	"golang.org/x/sync/errgroup"

	"github.com/catenastore/catena/client"
	"github.com/catenastore/catena/internal/tools/local/localtest"
)

func TestAListingSurvivesAKill(t *testing.T) {
	cluster := start(t, 1, 4, "--volumes=32")
	c, ctx := dial(t, cluster), stepContext(t)

	// Each server holds more than one page of the IDs, so a single call has to ask again after the kill.
	var ids, level []string
	for i := range 2500 {
		name := fmt.Sprintf("tree/%04d", i)
		ids, level = append(ids, name, name+"/a", name+"/b"), append(level, name, name+"/")
	}
	var puts errgroup.Group
	puts.SetLimit(128)
	for _, id := range ids {
		puts.Go(func() error {
			_, err := c.Put(ctx, id, nil)
			return err
		})
	}
	must(t, puts.Wait())

	defer startCounting(t, c).stop() // so that the chains have updates under way

	for i, tt := range []struct {
		delimiter string
		limit     int
		want      []string
	}{{"", 100, ids}, {"/", 101, level}, {"", 0, ids}, {"/", 0, level}} {
		t.Run(fmt.Sprintf("delimiter %q, limit %d", tt.delimiter, tt.limit), func(t *testing.T) {
			victim := cluster.Servers[i]
			got := listInPages(t, c, tt.delimiter, tt.limit, func(listed int) {
				if listed == 250 {
					victim.Kill()
				}
			})
			if !slices.Equal(got, tt.want) {
				t.Errorf("got %d of %d entries, or the wrong ones", len(got), len(tt.want))
			}

			must(t, victim.Start())
			if got := listInPages(t, c, tt.delimiter, tt.limit, func(int) {}); !slices.Equal(got, tt.want) {
				t.Errorf("while the server came back, got %d of %d entries, or the wrong ones", len(got), len(tt.want))
			}
			localtest.WaitHealthy(t, cluster)
		})
	}
}

// listInPages lists tree/, and calls each with the count after every entry. A limit of zero makes one call.
func listInPages(t *testing.T, c *client.Client, delimiter string, limit int, each func(listed int)) (names []string) {
	ctx := stepContext(t)
	for after := ""; ; {
		before := len(names)
		for info, err := range c.List(ctx, "tree/", client.After(after), client.Delimiter(delimiter), client.Limit(limit)) {
			must(t, err)
			names, after = append(names, info.ID), info.ID
			each(len(names))
		}
		if limit == 0 || len(names)-before < limit {
			return names
		}
	}
}
