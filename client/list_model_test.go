package client

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/catenastore/catena/api"
	"github.com/catenastore/catena/internal/client/dispatch/dispatchtest"
	"github.com/catenastore/catena/placement"
)

// word draws from few letters, so that IDs share prefixes and delimiters overlap.
func word(random *rand.Rand, least, most int) string {
	const letters = "a//b\x00\xff"
	var w strings.Builder
	for range least + random.IntN(most-least+1) {
		w.WriteByte(letters[random.IntN(len(letters))])
	}
	return w.String()
}

// shuffle moves the chains, and gives each server a release, a page size and a habit of leaving volumes out.
func (c *cluster) shuffle(random *rand.Rand, ids []string) {
	for _, s := range c.Servers() {
		own, leftOutPercent := rand.New(rand.NewPCG(random.Uint64(), 0)), []int{0, 0, 10, 60, 100}[random.IntN(5)]
		list := dispatchtest.Lister{
			IDs: ids, Volumes: len(c.Map.Chains), PageLimit: []int{1, 3, 10, 0}[random.IntN(4)], Release1: random.IntN(4) == 0,
			Vouches: func(placement.VolumeID) bool { return own.IntN(100) >= leftOutPercent },
		}.Handler()
		s.Answer(func(r *api.Request) *api.Reply {
			if own.IntN(50) == 0 {
				return &api.Reply{Status: api.Status_STATUS_MOVED}
			}
			return list(r)
		})
	}
	c.spread(random.IntN(3))
}

func TestListAgreesWithItsModel(t *testing.T) {
	for seed := range uint64(20) {
		t.Run(fmt.Sprint("seed ", seed), func(t *testing.T) {
			random := rand.New(rand.NewPCG(seed, 0))
			c := newCluster(t, 1+random.IntN(40))
			var ids []string
			for range random.IntN(400) {
				ids = append(ids, word(random, 1, 6))
			}
			slices.Sort(ids)
			ids = slices.Compact(ids)
			for range 20 {
				c.shuffle(random, ids)
				c.compareWithModel(t, random, ids)
			}
		})
	}
}

// compareWithModel makes one listing, in pages if it draws a limit, while the cluster changes.
func (c *cluster) compareWithModel(t *testing.T, random *rand.Rand, ids []string) {
	prefix, start, delimiter := word(random, 0, 1), word(random, 0, 3), word(random, 0, 2)
	limit := random.IntN(2) * random.IntN(40)
	var got, want []string
	for _, h := range dispatchtest.Listed(ids, prefix, start, delimiter) {
		want = append(want, fmt.Sprintf("%q %v %d", h.Id, h.IsPrefix, h.Version))
	}
	for after, full := start, true; full && len(got) <= len(want); {
		n := 0
		for info, err := range c.List(c.Ctx, prefix, After(after), Delimiter(delimiter), Limit(limit)) {
			wantError(t, err)
			got, after, n = append(got, fmt.Sprintf("%q %v %d", info.ID, info.IsPrefix, info.Version)), info.ID, n+1
			if random.IntN(30) == 0 {
				c.shuffle(random, ids)
			}
		}
		if full = limit > 0 && n == limit; limit > 0 && n > limit {
			t.Errorf("got %d entries with a limit of %d", n, limit)
		}
	}
	if !slices.Equal(got, want) {
		t.Fatalf("prefix %q, after %q, delimiter %q, limit %d:\n got %v\nwant %v", prefix, start, delimiter, limit, got, want)
	}
}
