package client

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/catenastore/catena/api"
	"github.com/catenastore/catena/internal/dispatch"
	"github.com/catenastore/catena/internal/dispatch/dispatchtest"
	"github.com/catenastore/catena/placement"
)

// lister serves the sorted ids in pages of at most pageLimit.
func lister(ids []string, volumes, pageLimit int) dispatchtest.Handler {
	byVolume := make([][]string, volumes)
	for _, id := range ids {
		v := placement.VolumeOf(id, volumes)
		byVolume[v] = append(byVolume[v], id)
	}
	return func(r *api.Request) *api.Reply {
		if r.Limit < 1 || r.Limit > 1000 {
			return &api.Reply{Status: api.Status_STATUS_INVALID}
		}
		reply := &api.Reply{Status: api.Status_STATUS_OK}
		for _, id := range byVolume[r.Volume] {
			if id <= string(r.After) || !strings.HasPrefix(id, string(r.Id)) {
				continue
			}
			if reply.More = len(reply.Headers) == min(int(r.Limit), pageLimit); reply.More {
				break
			}
			reply.Headers = append(reply.Headers, &api.Header{Id: []byte(id), Version: 1, Size: 2, Checksum: 3})
		}
		return reply
	}
}

func (c *cluster) list(prefix string, opts ...ListOption) (ids []string, err error) {
	for info, err := range c.List(c.Ctx, prefix, opts...) {
		if err != nil {
			return ids, err
		}
		if info.Version != 1 || info.Size != 2 || info.Checksum != 3 {
			return ids, fmt.Errorf("got %v", info)
		}
		ids = append(ids, info.ID)
	}
	return ids, nil
}

func numbered(n int, suffix string) (ids []string) {
	for i := range n {
		ids = append(ids, fmt.Sprintf("%04d%s", i, suffix))
	}
	return ids
}

func TestListMergesVolumesInOrder(t *testing.T) {
	for _, tt := range []struct{ volumes, pageLimit int }{{1, 1000}, {7, 1}, {16, 5}, {5000, 1000}} {
		t.Run(fmt.Sprintf("%+v", tt), func(t *testing.T) {
			c := newCluster(t, tt.volumes)
			ids := append(numbered(1200, ""), "\xff", "\xff\x00")
			c.Tail.Answer(lister(ids, tt.volumes, tt.pageLimit))
			if got, err := c.list(""); err != nil || !slices.Equal(got, ids) {
				t.Errorf("got %d of %d IDs, or the wrong ones: %v", len(got), len(ids), err)
			}
			if got, err := c.list("01", After("0149")); err != nil || !slices.Equal(got, ids[150:200]) {
				t.Errorf("got %v, %v", got, err)
			}
		})
	}
}

func TestListTrimsPagesOfLongIDs(t *testing.T) {
	const volumes = 5000
	c := newCluster(t, volumes)
	ids := slices.DeleteFunc(numbered(10000, strings.Repeat("x", 4000)), func(id string) bool { return placement.VolumeOf(id, volumes) > 100 })
	c.Tail.Answer(lister(ids, volumes, 1000))
	if got, err := c.list(""); err != nil || !slices.Equal(got, ids) {
		t.Errorf("got %d of %d IDs, or the wrong ones: %v", len(got), len(ids), err)
	}
	if len(c.Tail.Requests()) == volumes {
		t.Error("no page was trimmed and fetched again")
	}
}

func TestListFetchesOnlyAsItIsRead(t *testing.T) {
	c := newCluster(t, 4)
	c.Tail.Answer(lister(numbered(100, ""), 4, 5))
	for _, err := range c.List(c.Ctx, "") {
		wantError(t, err)
		break
	}
	if n := len(c.Tail.Requests()); n != 4 {
		t.Errorf("%d pages were fetched from 4 volumes", n)
	}
}

func TestListEndsAtItsLimit(t *testing.T) {
	c := newCluster(t, 4)
	ids := numbered(100, "")
	c.Tail.Answer(lister(ids, 4, 1000))
	if got, err := c.list("", Limit(10)); err != nil || !slices.Equal(got, ids[:10]) {
		t.Errorf("got %v, %v", got, err)
	}
	for _, r := range c.Tail.Requests() {
		if r.Limit > 10 {
			t.Errorf("it asked one volume for %d objects", r.Limit)
		}
	}
	_, err := c.list("", Limit(-1))
	wantError(t, err, ErrInvalidOption)
}

func TestListRefusesMalformedPages(t *testing.T) {
	c := newCluster(t, 1)
	for _, page := range [][]string{{}, {"ab", "aa"}, {"aa", "aa"}, {"b"}, {"aa"}} {
		c.Tail.Answer(func(*api.Request) *api.Reply {
			reply := &api.Reply{Status: api.Status_STATUS_OK, More: true}
			for _, id := range page {
				reply.Headers = append(reply.Headers, &api.Header{Id: []byte(id), Version: 1, Size: 2, Checksum: 3})
			}
			return reply
		})
		_, err := c.list("a")
		wantError(t, err, dispatch.ErrMalformed)
	}
	_, err := c.list(strings.Repeat("x", placement.MaxIDBytes+1))
	wantError(t, err, ErrInvalidID)
}
