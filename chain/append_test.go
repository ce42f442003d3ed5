package chain

import (
	"fmt"
	"strings"
	"testing"

	"github.com/catenastore/catena/placement"
)

func appendToX(value string) Request { return Request{Op: OpAppend, ID: "x", Value: []byte(value)} }

func (g *rig) expectEverywhere(members int, want string) {
	g.t.Helper()
	for i, store := range g.stores[:members] {
		if o := store.objects["x"]; string(o.Value) != want || o.Checksum != Checksum(o.Value) || o.Size != len(want) {
			g.t.Fatalf("server %d has %d bytes with the header %+v, want %d", i+1, len(o.Value), o.Header, len(want))
		}
	}
}

func TestAnAppendToALongValueNeitherReadsNorSendsIt(t *testing.T) {
	g, long := newRig(t, 3, DefaultLimits(), 1, 2, 3), strings.Repeat("v", 100_000)
	g.do(put("x", long), StatusOK)
	g.hung = true
	first, second := g.begin(appendToX("1")), g.begin(appendToX("2"))
	if sent := g.head().sentBytes.total(); sent > 1000 {
		t.Errorf("two bytes make updates of %d bytes", sent)
	}
	g.hung = false
	g.do(appendToX(""), StatusOK)
	g.expect(first, StatusOK)
	g.expect(second, StatusOK)
	g.expectEverywhere(3, long+"12")
	for i, store := range g.stores {
		if store.readBytes > 0 {
			t.Errorf("server %d has read %d bytes", i+1, store.readBytes)
		}
	}
}

func TestAppendsPassThroughAnyMixOfReleases(t *testing.T) {
	for _, withDisk := range [][]placement.ServerID{{1}, {2}, {1, 2}, {1, 3}, {2, 3}} {
		t.Run(fmt.Sprint(withDisk), func(t *testing.T) {
			g, want := newRig(t, 3, DefaultLimits(), withDisk...), strings.Repeat("v", 600_000)
			g.do(put("x", want), StatusOK)
			g.hung = true
			for i := range 10 {
				g.begin(appendToX(fmt.Sprint(i)))
				want += fmt.Sprint(i)
			}
			g.hung = false
			g.do(appendToX("."), StatusOK)
			g.expectEverywhere(3, want+".")
		})
	}
}

func TestAnAppendGoesOnFromAValueWithNoUsableHashState(t *testing.T) {
	for name, state := range map[string]func(string) string{
		"none":    func(string) string { return "" },
		"damaged": func(state string) string { return state[:10] + "?" + state[11:] },
	} {
		t.Run(name, func(t *testing.T) {
			g, long := newRig(t, 2, DefaultLimits(), 1, 2), strings.Repeat("v", 100_000)
			g.do(put("x", long), StatusOK)
			o := g.stores[0].objects["x"]
			o.HashState = state(o.HashState)
			g.stores[0].objects["x"] = o
			g.do(appendToX("1"), StatusOK)
			g.do(appendToX("2"), StatusOK)
			if g.expectEverywhere(2, long+"12"); g.stores[0].readBytes != len(long) {
				t.Errorf("the head has read %d bytes", g.stores[0].readBytes)
			}
		})
	}
}

func TestAJoinerGetsAnObjectThatIsAppendedToDuringTheCopy(t *testing.T) {
	g, long := newRig(t, 1, DefaultLimits(), 1, 2), strings.Repeat("v", 100_000)
	g.do(put("x", long), StatusOK)
	g.stuck = true
	g.reconfigure(func(c *placement.Chain) { c.Epoch, c.Joiner = c.Epoch+1, 2 })
	g.settle()
	tag := g.begin(appendToX("1"))
	g.stuck = false
	g.settle()
	g.expect(tag, StatusOK)
	if g.expectEverywhere(2, long+"1"); !g.nodes[1].replicas[0].joiner.caughtUp() {
		t.Error("the copy has not ended")
	}
}

func TestAnAppendToDamageDoesNotStopAChainWithAnEarlierRelease(t *testing.T) {
	g := newRig(t, 3, DefaultLimits(), 1, 2)
	g.do(put("x", strings.Repeat("v", 100_000)), StatusOK)
	o := g.stores[1].objects["x"]
	o.Value = o.Value[1:]
	g.stores[1].objects["x"] = o
	g.do(appendToX("1"), StatusOK)
	g.expectEverywhere(3, strings.Repeat("v", 100_000)+"1")
}

func TestShortAppendsReachAJoinerOfAnEarlierReleaseAFewAtATime(t *testing.T) {
	g, want := newRig(t, 1, DefaultLimits(), 1), strings.Repeat("v", 600_000)
	g.do(put("x", want), StatusOK)
	g.reconfigure(func(c *placement.Chain) { c.Epoch, c.Joiner = c.Epoch+1, 2 })
	g.settle()
	g.hung = true
	for i := range 10 {
		g.begin(appendToX(fmt.Sprint(i)))
		want += fmt.Sprint(i)
	}
	for g.hung = false; g.step(); {
		if held := g.nodes[1].sentBytes.total(); held > 3*len(want) {
			t.Fatalf("the joiner was sent %d bytes at once", held)
		}
	}
	g.expectEverywhere(2, want)
}
