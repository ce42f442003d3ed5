package chain

import (
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/catenastore/catena/placement"
)

// In these tests the store panics if a node reads it outside a Read.

func TestAReadThatHangsHoldsUpNothingElse(t *testing.T) {
	g := newRig(t, 2, DefaultLimits(), 1, 2)
	g.do(put("x", "1"), StatusOK)
	g.stuck = true
	get, list := g.begin(Request{Op: OpGet, ID: "x"}), g.begin(Request{Op: OpList, Limit: 9})
	increment := g.begin(Request{Op: OpIncrement, ID: "x", Delta: 1})
	g.do(put("y", "v"), StatusOK)
	g.do(Request{Op: OpDelete, ID: "y"}, StatusOK)
	for _, tag := range []uint64{get, list, increment} {
		g.expect(tag, waiting)
	}
	g.stuck = false
	g.settle()
	if g.expect(get, StatusOK).Object.Version == 0 || len(g.expect(list, StatusOK).Headers) != 1 || g.expect(increment, StatusOK).Result.Sum != 2 {
		t.Errorf("the replies are %+v", g.replies)
	}
	g.pass(time.Millisecond)
	if g.pass(time.Millisecond); !g.head().Idle() || g.head().operands.bytes+g.head().reads.readingBytes != 0 {
		t.Error("the head holds on to what it has read")
	}
}

func TestUploadsAndExpiryReadOnlyThroughTheShell(t *testing.T) {
	limits := DefaultLimits()
	limits.HeldBytes = 20 * readCost // too little for a read of each part
	g := newRig(t, 2, limits, 1, 2)
	parts := Parts{Upload: g.do(Request{Op: OpBeginUpload, ID: "x"}, StatusOK).Result.Version, Size: 199}
	for i := range uint32(100) {
		g.do(Request{Op: OpPutPart, ID: "x", Parts: parts, Part: i, Value: []byte("ab")[i/99:]}, StatusOK)
	}
	g.do(Request{Op: OpPut, ID: "x", Parts: Parts{Upload: parts.Upload, Size: 200}}, StatusNoUpload)
	g.do(Request{Op: OpPut, ID: "x", Parts: parts, TTL: time.Hour}, StatusOK)
	for range 20 {
		g.pass(time.Hour)
	}
	if left := len(g.stores[1].objects); left != 0 {
		t.Errorf("%d objects and parts are left", left)
	}
}

func TestABadValueDoesNotHideItsHeader(t *testing.T) {
	g := newRig(t, 1, DefaultLimits(), 1)
	g.do(g.upload("x", "ab", "c"), StatusOK)
	// A chain that is too short reads the value, to see whether a delete would mend it.
	settings := g.head().Map().Settings
	settings.MinReplicas = 2
	g.apply(placement.Delta{Settings: &settings})
	g.stores[0].rotten = "x"
	g.do(Request{Op: OpDelete, ID: "x"}, StatusOK)
	settings.MinReplicas = 1
	g.apply(placement.Delta{Settings: &settings})
	for range 20 {
		g.pass(time.Hour)
	}
	if left := len(g.stores[0].objects); left != 0 {
		t.Errorf("%d parts are left", left)
	}
}

func TestMuchExpiresWithOneReadEachAndIsNotHeldUpByUploads(t *testing.T) {
	const objects, uploads = 5000, 600
	limits := DefaultLimits()
	limits.UploadPatience = time.Second
	g, reads := newRig(t, 1, limits, 1), 0
	g.head().observer = func(_ placement.VolumeID, e Event) {
		if e == EventColdUpdate {
			reads++
		}
	}
	for range uploads {
		g.submit(g.head(), Request{Op: OpBeginUpload, ID: "x"})
	}
	for i := range objects {
		g.submit(g.head(), Request{Op: OpPut, ID: fmt.Sprint(i), Value: []byte("v"), TTL: 2 * time.Second})
	}
	g.settle()
	g.pass(time.Minute)
	for range 40 {
		g.pass(20 * time.Millisecond)
	}
	if left := len(g.stores[0].objects); left >= uploads || reads > objects+uploads {
		t.Errorf("%d objects and uploads are left, after %d reads", left, reads)
	}
}

func TestADelimiterRollsUpSubtrees(t *testing.T) {
	g := newRig(t, 1, DefaultLimits(), 1)
	for _, id := range []string{"a", "a/", "a/b/c", "a/b/d", "a/e", "f//g", "\xff/1", "\xff/2", "\xff\xff"} {
		g.do(put(id, "v"), StatusOK)
	}
	g.do(Request{Op: OpBeginUpload, ID: "a"}, StatusOK)
	for _, c := range []struct {
		prefix, after, delimiter string
		limit                    int
		want                     string // a common prefix is starred
	}{
		{"", "", "/", 9, "a a/* f/* \xff/* \xff\xff"},
		{"", "", "/", 2, "a a/* more"},
		{"", "a/", "/", 9, "f/* \xff/* \xff\xff"},
		{"", "a/b/c", "/", 9, "f/* \xff/* \xff\xff"},
		{"a/", "", "/", 9, "a/ a/b/* a/e"},
		{"f", "", "//", 9, "f//*"},
		{"\xff", "", "\xff", 9, "\xff/1 \xff/2 \xff\xff*"},
		{"", "f", "\xff", 9, "f//g \xff*"},
	} {
		reply := g.do(Request{Op: OpList, ID: c.prefix, After: c.after, Delimiter: c.delimiter, Limit: c.limit}, StatusOK)
		var got []string
		for _, h := range reply.Headers {
			got = append(got, h.ID+"*"[min(h.Version, 1):])
		}
		if reply.More {
			got = append(got, "more")
		}
		if !slices.Equal(got, strings.Fields(c.want)) {
			t.Errorf("%+q gave %q", []string{c.prefix, c.after, c.delimiter}, got)
		}
	}
}

func TestAListingNamesTheVolumesThatItLeavesOut(t *testing.T) {
	g := newRig(t, 1, DefaultLimits(), 1)
	reply := g.do(Request{Op: OpList, Volumes: placement.VolumeSet{0b101}, Limit: 1}, StatusOK)
	if !slices.Equal(reply.Unlisted, placement.VolumeSet{0b100}) {
		t.Errorf("it left out %b", reply.Unlisted)
	}
	newRig(t, 1, DefaultLimits()).do(Request{Op: OpList, Volumes: placement.VolumeSet{1}, Limit: 1}, StatusInvalid)
}
