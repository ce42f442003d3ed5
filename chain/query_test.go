package chain

import (
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/catenastore/catena/placement"
)

func (g *rig) pages(prefix string, limit int) (pages [][]string) {
	g.t.Helper()
	for after, more := "", true; more; {
		reply := g.do(Request{Op: OpList, ID: prefix, After: after, Limit: limit}, StatusOK)
		var page []string
		for _, h := range reply.Headers {
			page, after = append(page, h.ID), h.ID
		}
		pages, more = append(pages, page), reply.More
	}
	return pages
}

func TestAListComesInPagesInByteOrder(t *testing.T) {
	g := newRig(t, 2, DefaultLimits())
	for _, id := range []string{"b/2", "c", "b/\xff", "b/", "a", "b/10", "b/gone"} {
		g.do(put(id, "v"), StatusOK)
	}
	g.do(Request{Op: OpDelete, ID: "b/gone"}, StatusOK)
	for _, c := range []struct {
		prefix string
		limit  int
		want   [][]string
	}{
		{"", maxListLimit, [][]string{{"a", "b/", "b/10", "b/2", "b/\xff", "c"}}},
		{"b/", 3, [][]string{{"b/", "b/10", "b/2"}, {"b/\xff"}}},
		{"b/", 2, [][]string{{"b/", "b/10"}, {"b/2", "b/\xff"}}}, // no empty page follows a full one
		{"d", 1, [][]string{nil}},
	} {
		if got := g.pages(c.prefix, c.limit); !slices.EqualFunc(got, c.want, slices.Equal) {
			t.Errorf("prefix %q by %d gives %q, want %q", c.prefix, c.limit, got, c.want)
		}
	}
}

func TestAPageOfLongIDsEndsAtItsLimitInBytes(t *testing.T) {
	const perPage = listBytes / placement.MaxIDBytes
	g := newRig(t, 1, DefaultLimits())
	var ids []string
	for i := range perPage + 1 {
		ids = append(ids, fmt.Sprintf("%0*d", placement.MaxIDBytes, i))
		g.do(put(ids[i], ""), StatusOK)
	}
	if got := g.pages("", maxListLimit); !slices.EqualFunc(got, [][]string{ids[:perPage], ids[perPage:]}, slices.Equal) {
		t.Errorf("there are %d pages, and the first has %d IDs; want 2 and %d", len(got), len(got[0]), perPage)
	}
}

func TestNoQueryShowsAnUncommittedUpdate(t *testing.T) {
	g := newRig(t, 2, DefaultLimits())
	g.do(put("x", "old"), StatusOK)
	g.hung = true
	g.begin(put("x", "new"))
	g.begin(put("y", "new"))
	g.expectValue("x", "old")
	if got := g.pages("", 2); !slices.Equal(got[0], []string{"x"}) {
		t.Errorf("the list is %q", got)
	}
}

func TestStatLeavesOutTheValue(t *testing.T) {
	g := newRig(t, 2, DefaultLimits())
	g.do(put("x", "value"), StatusOK)
	got, want := g.do(Request{Op: OpStat, ID: "x"}, StatusOK).Object, Header{ID: "x", Version: 1, Size: 5, Checksum: Checksum([]byte("value"))}
	if got.Header != want || got.Value != nil {
		t.Errorf("stat gives %+v, want only %+v", got, want)
	}
}

func TestOneFlushReadsOnlySoMuchAndTheRestFollows(t *testing.T) {
	g := newRig(t, 1, DefaultLimits())
	g.do(put("x", strings.Repeat("v", flushBytes)), StatusOK)
	get := Request{Op: OpGet, ID: "x"}
	g.submit(g.head(), get)
	second := g.submit(g.head(), get)
	if out := g.head().Flush(g.now); len(out.Replies) != 1 || !out.More {
		t.Fatalf("the flush has %d replies, and More is %v", len(out.Replies), out.More)
	}
	g.pass(0)
	g.expect(second, StatusOK)
}

func TestWaitingQueriesAreAnsweredAFewMegabytesAtATime(t *testing.T) {
	g := newRig(t, 2, DefaultLimits())
	g.do(Request{Op: OpPut, ID: "x", Value: make([]byte, flushBytes/2)}, StatusOK)
	before := len(g.replies)
	for range 10 { // there is no lease, so they all wait for one round
		g.submit(g.head(), Request{Op: OpGet, ID: "x"})
	}
	for want := 2; want <= 10; want += 2 {
		if g.pass(0); len(g.replies)-before != want {
			t.Fatalf("%d are answered, want %d", len(g.replies)-before, want)
		}
	}
}

func TestALeaseIsVoidOnceTheMapNamesAnotherProcess(t *testing.T) {
	g := newRig(t, 2, DefaultLimits())
	g.do(put("x", "1"), StatusOK)
	tail := g.nodes[1]
	tail.Grant(placement.Grant{Sent: g.now, Length: time.Hour, Version: g.version})
	answersAlone := func() bool {
		g.submit(tail, Request{Op: OpGet, ID: "x"})
		return len(tail.Flush(g.now).Replies) > 0
	}
	if !answersAlone() {
		t.Fatal("the lease has no effect")
	}
	g.apply(placement.Delta{Servers: []placement.Server{{ID: tail.Server, Boot: 2}}})
	if answersAlone() {
		t.Fatal("a process that was replaced answers alone")
	}
}
