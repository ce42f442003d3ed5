package client

import (
	"fmt"
	"math"
	"slices"
	"strings"
	"testing"

	"google.golang.org/protobuf/proto"

	"github.com/catenastore/catena/api"
	"github.com/catenastore/catena/internal/client/dispatch"
	"github.com/catenastore/catena/internal/client/dispatch/dispatchtest"
	"github.com/catenastore/catena/placement"
)

// serve has every server answer as l does.
func (c *cluster) serve(l dispatchtest.Lister) {
	l.Volumes = len(c.Map.Chains)
	for _, s := range c.Servers() {
		s.Answer(l.Handler())
	}
}

// spread gives the volumes chains of two, in which each server is a third of the tails.
func (c *cluster) spread(turn int) {
	c.Change(func(m *placement.Map) {
		for v := range m.Chains {
			m.Chains[v].Epoch++
			m.Chains[v].Members = []placement.ServerID{placement.ServerID(1 + (v+turn+1)%3), placement.ServerID(1 + (v+turn)%3)}
		}
	})
}

func (c *cluster) requests() []*api.Request {
	return slices.Concat(c.Head.Requests(), c.Middle.Requests(), c.Tail.Requests())
}

func (c *cluster) list(prefix string, opts ...ListOption) (ids []string, err error) {
	for info, err := range c.List(c.Ctx, prefix, opts...) {
		if err != nil {
			return ids, err
		}
		if !info.IsPrefix && (info.Version != 1 || info.Size != 2 || info.Checksum != 3) {
			return ids, fmt.Errorf("got %v", info)
		}
		ids = append(ids, info.ID)
	}
	return ids, nil
}

func (c *cluster) wantList(t testing.TB, want []string, prefix string, opts ...ListOption) {
	t.Helper()
	if got, err := c.list(prefix, opts...); err != nil || !slices.Equal(got, want) {
		t.Fatalf("got %d of %d IDs, or the wrong ones, starting with %.20q: %v", len(got), len(want), got[:min(len(got), 5)], err)
	}
}

func (c *cluster) wantRequests(t *testing.T, want int) {
	t.Helper()
	if got := len(c.requests()); got != want {
		t.Errorf("the servers got %d requests, want %d", got, want)
	}
}

func numbered(n int, suffix string) (ids []string) {
	for i := range n {
		ids = append(ids, fmt.Sprintf("%04d%s", i, suffix))
	}
	return ids
}

func TestListMergesVolumesInOrder(t *testing.T) {
	for _, tt := range []struct{ volumes, pageLimit int }{{1, 1000}, {7, 1}, {16, 5}, {5000, 1000}} {
		for _, release1 := range []bool{false, true} {
			t.Run(fmt.Sprintf("%+v release1=%v", tt, release1), func(t *testing.T) {
				c := newCluster(t, tt.volumes)
				ids := append(numbered(1200, ""), "\xff", "\xff\x00")
				c.spread(0)
				c.serve(dispatchtest.Lister{IDs: ids, PageLimit: tt.pageLimit, Release1: release1})
				c.wantList(t, ids, "")
				c.wantList(t, ids[150:200], "01", After("0149"))
			})
		}
	}
}

func TestListAsksEachTailOnce(t *testing.T) {
	for _, reads := range []placement.ReadMode{placement.ReadTail, placement.ReadAny} {
		t.Run(string(reads), func(t *testing.T) {
			c := newCluster(t, 3000)
			c.Map.Settings.Reads = reads
			c.spread(0)
			c.serve(dispatchtest.Lister{IDs: numbered(100, "")})
			for range 10 {
				c.wantList(t, []string{"0042"}, "0042")
			}
			c.wantRequests(t, 3*10)
			for i, s := range c.Servers() {
				for _, r := range s.Requests() {
					for v := range placement.VolumeSet(r.Volumes).Except(nil) {
						if int(v)%3 != i {
							t.Fatalf("server %d was asked for volume %d, of which it is not the tail", i+1, v)
						}
					}
				}
			}
		})
	}
}

func TestListGoesOnWhenAServerDies(t *testing.T) {
	c, ids := newCluster(t, 30), numbered(500, "")
	c.spread(0)
	c.serve(dispatchtest.Lister{IDs: ids, PageLimit: 10})
	var got []string
	for info, err := range c.List(c.Ctx, "") {
		wantError(t, err)
		if got = append(got, info.ID); len(got) == 100 {
			c.Tail.Stop()
		}
	}
	if !slices.Equal(got, ids) {
		t.Errorf("got %d of %d IDs, or the wrong ones", len(got), len(ids))
	}
	before := len(c.requests())
	c.wantList(t, ids[:1], ids[0])
	c.wantRequests(t, before+2)
}

func TestListAsksAgainForVolumesThatWereLeftOut(t *testing.T) {
	c, ids := newCluster(t, 100), numbered(500, "")
	settled := false
	c.serve(dispatchtest.Lister{IDs: ids, Vouches: func(v placement.VolumeID) bool {
		settled = settled || v == 99
		return settled || v < 50
	}})
	c.wantList(t, ids, "")
	c.wantRequests(t, 2)
}

func TestListStopsRegroupingVolumesThatAreAlwaysLeftOut(t *testing.T) {
	c, ids := newCluster(t, 100), numbered(500, "")
	c.serve(dispatchtest.Lister{IDs: ids, Vouches: func(placement.VolumeID) bool { return false }})
	c.wantList(t, ids, "")
	c.wantRequests(t, 100)
	if sets := slices.DeleteFunc(c.requests(), func(r *api.Request) bool { return len(r.Volumes) == 0 }); len(sets) != 1+maxRegroupings {
		t.Errorf("%d requests named a set of volumes, each after the other", len(sets))
	}
}

func TestListFallsBackOnlyForTheServerOfRelease1(t *testing.T) {
	c, ids := newCluster(t, 30), numbered(100, "")
	c.spread(0)
	c.serve(dispatchtest.Lister{IDs: ids})
	c.Tail.Answer(dispatchtest.Lister{IDs: ids, Volumes: 30, Release1: true}.Handler())
	c.wantList(t, ids, "")
	c.wantRequests(t, 3+10)

	c.Tail.Answer(dispatchtest.Script(api.Status_STATUS_INVALID))
	_, err := c.list("", Delimiter("/"))
	wantError(t, err, dispatch.ErrInvalid)
}

func TestListSkipsSubtreesOnRelease1(t *testing.T) {
	c, ids := newCluster(t, 1), []string{"a"}
	for _, id := range numbered(1000, "") {
		ids = append(ids, "b/"+id, "b/\xff\xff"+id)
	}
	ids = append(ids, "b/"+strings.Repeat("\xff", MaxIDBytes-2), "b0")
	slices.Sort(ids)
	c.serve(dispatchtest.Lister{IDs: ids, PageLimit: 5, Release1: true})
	c.wantList(t, []string{"a", "b/", "b0"}, "", Delimiter("/"))
	c.wantRequests(t, 1+2)
	c.wantList(t, []string{"b0"}, "", Delimiter("/"), After("b/0001"))
	c.wantRequests(t, 1+2+1+1)
}

func TestListTrimsPagesOfLongIDs(t *testing.T) {
	const volumes = 5000
	c := newCluster(t, volumes)
	ids := slices.DeleteFunc(numbered(10000, strings.Repeat("x", 4000)), func(id string) bool { return placement.VolumeOf(id, volumes) > 100 })
	c.serve(dispatchtest.Lister{IDs: ids, Release1: true})
	c.wantList(t, ids, "")
	if len(c.requests()) <= 1+volumes {
		t.Error("no page was trimmed and fetched again")
	}
}

func TestListFetchesOnlyAsItIsRead(t *testing.T) {
	c := newCluster(t, 6)
	c.spread(0)
	c.serve(dispatchtest.Lister{IDs: numbered(100, ""), PageLimit: 5})
	for _, err := range c.List(c.Ctx, "") {
		wantError(t, err)
		break
	}
	c.wantRequests(t, 3)
}

func TestListSizesPagesByItsLimit(t *testing.T) {
	for delimiter, most := range map[string]uint32{"": 140, "/": 300} {
		t.Run("delimiter="+delimiter, func(t *testing.T) {
			c, ids := newCluster(t, 30), numbered(2000, "/")
			c.spread(0)
			c.serve(dispatchtest.Lister{IDs: ids})
			c.wantList(t, ids[:300], "", Limit(300), Delimiter(delimiter))
			c.wantRequests(t, 3)
			for _, r := range c.requests() {
				if r.Limit > most || r.Limit < most-20 {
					t.Errorf("it asked a third of the volumes for %d entries, want about %d", r.Limit, most)
				}
			}
			c.wantList(t, ids, "", Limit(math.MaxInt), Delimiter(delimiter))
		})
	}
}

func TestListRefusesBadArguments(t *testing.T) {
	c, long := newCluster(t, 1), strings.Repeat("x", MaxIDBytes+1)
	_, err := c.list(long)
	wantError(t, err, ErrInvalidID)
	_, err = c.list("", After(long))
	wantError(t, err, ErrInvalidID)
	_, err = c.list("", Delimiter(long))
	wantError(t, err, ErrInvalidOption)
	_, err = c.list("", Limit(-1))
	wantError(t, err, ErrInvalidOption)
	c.wantRequests(t, 0)
}

func TestListRefusesMalformedPages(t *testing.T) {
	object := func(id string) *api.Header { return &api.Header{Id: []byte(id), Version: 1, Size: 2, Checksum: 3} }
	common := func(id string) *api.Header { return &api.Header{Id: []byte(id), IsPrefix: true} }
	inVolume1 := "a"
	for placement.VolumeOf(inVolume1, 2) != 1 {
		inVolume1 += "a"
	}
	type page = []*api.Header
	c := newCluster(t, 2)
	for name, reply := range map[string]*api.Reply{
		"more of nothing":           {More: true},
		"the same page again":       {Headers: page{object("aa")}, More: true},
		"out of order":              {Headers: page{object("ab"), object("aa")}},
		"an object twice":           {Headers: page{object("aa"), object("aa")}},
		"a common prefix twice":     {Headers: page{common("a/"), common("a/")}},
		"outside the prefix":        {Headers: page{object("b")}},
		"over the limit":            {Headers: page{object("a1"), object("a2"), object("a3"), object("a4")}},
		"too long an ID":            {Headers: page{object(strings.Repeat("a", MaxIDBytes+1))}},
		"not cut":                   {Headers: page{object("a/b")}},
		"cut too late":              {Headers: page{common("a/b/")}},
		"cut at no delimiter":       {Headers: page{common("ab")}},
		"its own volume unlisted":   {Unlisted: []byte{1}},
		"a strange volume unlisted": {Unlisted: []byte{4}},
		"from an unlisted volume":   {Unlisted: []byte{2}, Headers: page{object(inVolume1)}},
	} {
		t.Run(name, func(t *testing.T) {
			reply.Status = api.Status_STATUS_OK
			c.Tail.Answer(func(*api.Request) *api.Reply { return proto.CloneOf(reply) })
			_, err := c.list("a", Delimiter("/"), Limit(3))
			wantError(t, err, dispatch.ErrMalformed)
		})
	}
}

// BenchmarkListOneObject includes the work of the fake servers, which answer from a constant.
func BenchmarkListOneObject(b *testing.B) {
	for _, volumes := range []int{256, 16384} {
		b.Run(fmt.Sprint("volumes=", volumes), func(b *testing.B) {
			c := newCluster(b, volumes)
			c.spread(0)
			for i, s := range c.Servers() {
				var page []*api.Header
				if int(placement.VolumeOf("id", volumes))%3 == i {
					page = dispatchtest.Listed([]string{"id"}, "", "", "")
				}
				s.Locked(func() { s.Forget = true })
				s.Answer(func(*api.Request) *api.Reply { return &api.Reply{Status: api.Status_STATUS_OK, Headers: page} })
			}
			b.ReportAllocs()
			for b.Loop() {
				c.wantList(b, []string{"id"}, "id")
			}
		})
	}
}
