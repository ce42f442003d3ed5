package chain

import (
	"strings"
	"testing"
	"time"

	"github.com/catenastore/catena/internal/stripe"
	"github.com/catenastore/catena/placement"
)

// newStripingRig has one volume, which holds the parts as well. The simulator spreads them.
func newStripingRig(t *testing.T, length int, limits Limits) *rig {
	t.Helper()
	g := newRig(t, length, limits, 1, 2, 3)
	g.apply(placement.Delta{Protocol: placement.StripedProtocol})
	return g
}

// sendStripe begins a stripe like the given one, sends value in parts of 2 bytes, and returns the put that would end it.
func (g *rig) sendStripe(like Request, value string) Request {
	g.t.Helper()
	q := like.as(OpBeginUpload)
	q.Parts = Parts{Layout: LayoutStriped, Bytes: 2, Size: int64(len(value))}
	q.Parts.Upload = g.do(q, StatusOK).Result.Version
	for i := 0; i < len(value); i += 2 {
		part := q.part(OpPutPart, uint32(i/2))
		part.Value = []byte(value[i:min(i+2, len(value))])
		g.do(part, StatusOK)
	}
	return q.as(OpPut)
}

func (q Request) part(op Op, index uint32) Request {
	return Request{Op: op, Home: stripe.Home(q.ID), Parts: Parts{Layout: LayoutStriped, Upload: q.Parts.Upload}, Part: index}
}

// sweep lets time pass, and runs the head's errands until it has none.
func (g *rig) sweep(elapsed time.Duration) {
	g.t.Helper()
	head := g.head().Map().Chains[0].Head()
	n := g.nodes[head-1]
	for g.linger(elapsed); len(g.errands[n]) > 0; g.linger(0) {
		errands := g.errands[n]
		g.errands[n] = nil
		for _, e := range errands {
			n.FinishErrand(e, g.replies[g.at(int(head-1), e.Request)].Result.Status, g.now)
		}
	}
}

func TestAStripedObjectAppearsAtOnceAndItsPartsAreWrittenOnce(t *testing.T) {
	g := newStripingRig(t, 2, DefaultLimits())
	end := g.sendStripe(Request{ID: "\xff\x02"}, "abcde")
	g.do(Request{Op: OpGet, ID: end.ID}, StatusNotFound)
	g.do(end, StatusOK)
	if parts := g.do(Request{Op: OpGet, ID: end.ID}, StatusOK).Object.Traits.Parts; parts != end.Parts {
		t.Errorf("its parts are %+v, want %+v", parts, end.Parts)
	}
	again := end.part(OpPutPart, 1)
	again.Value = []byte("ZZ")
	g.do(again, StatusConditionFailed)
	g.do(end, StatusNoUpload)
	g.do(end.as(OpAbortUpload), StatusNoUpload)
	if listed := g.do(Request{Op: OpList, Limit: 10}, StatusOK).Headers; len(listed) != 1 || listed[0].ID != end.ID {
		t.Errorf("the list is %+v", listed)
	}
	g.sweep(time.Hour)
	ranged := end.part(OpGetPart, 1)
	ranged.Offset, ranged.Length = 1, 5
	if o := g.do(ranged, StatusOK).Object; string(o.Value) != "d" || o.Checksum != Checksum(o.Value) {
		t.Errorf("the range is %+v", o)
	}
}

func TestNoStripeBeginsUntilEveryServerKnowsThem(t *testing.T) {
	g := newRig(t, 1, DefaultLimits())
	g.do(Request{Op: OpBeginUpload, ID: "x", Parts: Parts{Layout: LayoutStriped, Bytes: 1}}, StatusBusy)
	g.do(Request{Op: OpBeginUpload, ID: "x", Parts: Parts{Layout: LayoutMultipart}}, StatusBusy)
	g.expectNumbered(0)
}

func TestAStripeHasNoMoreThanItReservedAndNoMoreThanTheLimit(t *testing.T) {
	g := newStripingRig(t, 1, DefaultLimits())
	end := g.sendStripe(Request{ID: "x"}, "ab")
	end.Parts.Size = 3
	g.do(end, StatusNoUpload)
	end.Parts.Size = 2*stripe.MaxParts + 1
	g.do(end.as(OpRenewUpload), StatusTooLarge)

	largest := Request{Op: OpBeginUpload, ID: "x", Parts: Parts{Layout: LayoutStriped, Bytes: 1 << 20, Size: stripe.MaxBytes + 1}}
	g.do(largest, StatusTooLarge)
	largest.Parts.Size--
	largest.Parts.Upload = g.do(largest, StatusOK).Result.Version
	g.do(largest.as(OpPut), StatusOK)
}

func TestALongSweepGoesOnUnderTheNextHead(t *testing.T) {
	limits := DefaultLimits()
	g := newStripingRig(t, 2, limits)
	g.do(g.sendStripe(Request{ID: "x"}, strings.Repeat("ab", partsPerSweep+1)), StatusOK)
	g.do(Request{Op: OpDelete, ID: "x"}, StatusOK)
	g.sweep(limits.ReaderPatience - time.Second)
	g.expectStored(partsPerSweep + 2)

	g.linger(time.Second)
	for _, e := range g.errands[g.head()] {
		g.head().FinishErrand(e, g.do(e.Request, StatusOK).Result.Status, g.now)
	}
	g.linger(0)
	g.behead()
	g.linger(0)
	if left := g.errands[g.nodes[1]]; len(left) != 1 {
		t.Fatalf("the next head deletes %d parts, want only the last", len(left))
	}
	g.sweep(0)
	g.expectStored(0)
}

func TestAHoldKeepsTheStripeOfAReplacedObject(t *testing.T) {
	g := newStripingRig(t, 1, DefaultLimits())
	g.do(g.sendStripe(Request{ID: "x"}, "ab"), StatusOK)
	g.do(Request{Op: OpDelete, ID: "x"}, StatusOK)
	g.do(Request{Op: OpHoldParts, TTL: maxHold + 1}, StatusInvalid)
	g.do(Request{Op: OpHoldParts, TTL: maxHold}, StatusOK)
	g.sweep(maxHold - time.Second)
	g.expectStored(2)
	g.sweep(time.Second)
	g.expectStored(0)
}

func TestADamagedRecordIsWrittenAfreshAndItsObjectKeepsItsParts(t *testing.T) {
	g := newStripingRig(t, 1, DefaultLimits())
	end := g.sendStripe(Request{ID: "x"}, "abc")
	g.do(end, StatusOK)
	g.sweep(time.Hour)
	key, store := uploadName{stripe.Home("x"), end.Parts.Upload}.key(recordPrefix), g.stores[0]
	before := store.objects[key].Version
	store.rotten = key
	g.head().Audited(0, false)
	for i := 0; store.objects[key].Version == before; i++ {
		if g.pass(1); i == 100 {
			t.Fatal("the record stays damaged")
		}
	}
	store.rotten = ""
	g.sweep(time.Hour)
	g.head().Audited(0, true)
	g.sweep(0)
	g.expectStored(4)
	g.do(Request{Op: OpDelete, ID: "x"}, StatusOK)
	g.sweep(time.Hour)
	g.expectStored(0)
}

func TestMalformedRequestsAboutStripesAreRefused(t *testing.T) {
	g := newStripingRig(t, 1, DefaultLimits())
	striped, multipart := Parts{Layout: LayoutStriped, Upload: 1}, Parts{Layout: LayoutMultipart, Upload: 1}
	for name, q := range map[string]Request{
		"an unknown layout":        {Op: OpPut, ID: "x", Parts: Parts{Layout: LayoutMultipart + 1, Upload: 1}},
		"a local part's deletion":  {Op: OpDeletePart, ID: "x", Parts: Parts{Upload: 1}},
		"an append to a stripe":    {Op: OpAppend, ID: "x", Parts: striped},
		"an empty part":            {Op: OpPutPart, Parts: striped},
		"parts of no bytes":        {Op: OpBeginUpload, ID: "x", Parts: Parts{Layout: LayoutStriped}},
		"a piece with no number":   {Op: OpPut, ID: "x", Parts: striped, Multipart: 1},
		"a piece past the last":    {Op: OpPut, ID: "x", Parts: striped, Multipart: 1, Piece: stripe.MaxPieces + 1},
		"a piece that expires":     {Op: OpPut, ID: "x", Parts: striped, Multipart: 1, Piece: 1, TTL: 1},
		"a completion of nothing":  {Op: OpPut, ID: "x", Parts: multipart},
		"half a choice":            {Op: OpPut, ID: "x", Parts: multipart, Value: make([]byte, choiceBytes+4)},
		"a range of a plain value": {Op: OpGet, ID: "x", Length: 1},
		"a part with a condition":  {Op: OpPutPart, Parts: striped, Value: []byte("a"), Condition: IfVersion, Version: 1},
		"a part that expires":      {Op: OpPutPart, Parts: striped, Value: []byte("a"), TTL: 1},
		"an upload that expires":   {Op: OpBeginUpload, ID: "x", Parts: Parts{Layout: LayoutMultipart}, TTL: 1},
		"pieces with a size":       {Op: OpPut, ID: "x", Parts: Parts{Layout: LayoutMultipart, Upload: 1, Size: 1}, Value: make([]byte, choiceBytes)},
		"pieces with a checksum":   {Op: OpPut, ID: "x", Parts: Parts{Layout: LayoutMultipart, Upload: 1, Checksum: 1}, Value: make([]byte, choiceBytes)},
	} {
		if got := g.replies[g.begin(q)].Result.Status; got != StatusInvalid {
			t.Errorf("%s has status %d", name, got)
		}
	}
	g.expectNumbered(0)
}
