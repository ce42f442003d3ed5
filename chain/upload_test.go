package chain

import (
	"slices"
	"testing"
	"time"
)

// upload sends the parts, and returns the put that would end it.
func (g *rig) upload(id string, parts ...string) Request {
	g.t.Helper()
	q := Request{Op: OpPut, ID: id, Parts: Parts{Upload: g.do(Request{Op: OpBeginUpload, ID: id}, StatusOK).Result.Version}}
	for i, part := range parts {
		g.do(Request{Op: OpPutPart, ID: id, Parts: q.Parts, Part: uint32(i), Value: []byte(part)}, StatusOK)
		q.Parts.Size += int64(len(part))
	}
	return q
}

func (q Request) as(op Op) Request { //nolint:recvcheck // it wants a copy
	q.Op = op
	return q
}

func TestALargeObjectAppearsAtOnceAndHidesItsParts(t *testing.T) {
	g := newRig(t, 2, DefaultLimits())
	end := g.upload("\xff\x01", "ab", "cd", "e")
	g.do(end.as(OpGet), StatusNotFound)
	g.do(end, StatusOK)
	if parts := g.do(end.as(OpGet), StatusOK).Object.Traits.Parts; parts != (Parts{Upload: 1, Bytes: 2, Size: 5}) {
		t.Errorf("its parts are %+v", parts)
	}
	g.do(end.as(OpAppend), StatusTooLarge)
	g.do(end.as(OpIncrement), StatusNotNumber)
	g.do(end.as(OpPutPart), StatusNoUpload)
	g.do(end.as(OpAbortUpload), StatusNoUpload)

	ids := []string{"a", "\xff", "\xff\x00", "\xff\x01", uploadKey(1), PartKey(1, 0), "\xff\xff"}
	for _, id := range ids {
		if id != end.ID {
			g.do(put(id, "a user's"), StatusOK)
		}
	}
	for first, after := range slices.Concat([]string{""}, ids) {
		var listed []string
		for _, h := range g.do(Request{Op: OpList, After: after, Limit: 100}, StatusOK).Headers {
			listed = append(listed, h.ID)
		}
		if !slices.Equal(listed, ids[first:]) {
			t.Errorf("after %q the list is %q", after, listed)
		}
	}
	g.linger(time.Hour)
	if part := g.do(end.as(OpGetPart), StatusOK).Object.Value; string(part) != "ab" {
		t.Errorf("the first part is %q", part)
	}
}

func TestAnUploadThatDoesNotAddUpIsRefused(t *testing.T) {
	g := newRig(t, 1, DefaultLimits())
	g.do(g.upload("x", "ab", "c", "de"), StatusNoUpload)
	for _, size := range []int64{1, 4, 5} {
		end := g.upload("x", "ab", "c")
		end.Parts.Size = size
		g.do(end, StatusNoUpload)
	}
	stolen := g.upload("x", "ab")
	stolen.ID = "y"
	g.do(stolen, StatusNoUpload)
	g.linger(time.Hour)
	g.expectStored(0)
}

func TestAnUploadLastsWhileItIsRenewed(t *testing.T) {
	limits := DefaultLimits()
	g := newRig(t, 2, limits)
	kept, abandoned, aborted := g.upload("a", "1"), g.upload("b", "1"), g.upload("c", "1")
	g.do(aborted.as(OpAbortUpload), StatusOK)
	g.linger(0)
	g.expectStored(4)
	for range 3 {
		g.linger(limits.UploadPatience / 2)
		g.do(kept.as(OpRenewUpload), StatusOK)
	}
	g.do(abandoned, StatusNoUpload)
	g.do(kept, StatusOK)
	g.expectStored(2)
}

func TestPartsOutliveTheirObjectOnlyForItsReaders(t *testing.T) {
	limits := DefaultLimits()
	for name, left := range map[string]int{"put": 1, "delete": 0, "expiry": 0} {
		t.Run(name, func(t *testing.T) {
			g := newRig(t, 2, limits)
			end := g.upload("x", slices.Repeat([]string{"p"}, 2*partsPerStep+1)...)
			end.TTL = time.Hour
			g.do(end, StatusOK)
			switch name {
			case "put":
				g.do(put("x", "small"), StatusOK)
			case "delete":
				g.do(Request{Op: OpDelete, ID: "x"}, StatusOK)
			default:
				g.linger(end.TTL)
			}
			g.linger(limits.ReaderPatience - time.Second)
			g.do(end.as(OpGetPart), StatusOK)
			g.do(end, StatusNoUpload)
			g.linger(time.Second)
			g.do(end.as(OpGetPart), StatusNotFound)
			g.expectStored(left)
		})
	}
}

func TestPartsStayIfTheHeadDiesBetweenLettingGoAndReplacing(t *testing.T) {
	limits := DefaultLimits()
	limits.ChunkBytes = 1
	g := newRig(t, 3, limits)
	g.do(g.upload("x", "ab", "c"), StatusOK)
	g.dieAfterOneUpdate(Request{Op: OpDelete, ID: "x"})
	g.expectStored(4)
	g.linger(time.Hour)
	g.expectStored(3)
}

func TestAnEndedUploadTakesNoPartsEvenIfItsRecordIsLeft(t *testing.T) {
	limits := DefaultLimits()
	limits.ChunkBytes = 1
	g := newRig(t, 3, limits)
	end := g.upload("x", "ab", "c")
	g.dieAfterOneUpdate(end)
	g.expect(g.at(1, Request{Op: OpPutPart, ID: "x", Parts: end.Parts, Value: []byte("ZZ")}), StatusNoUpload)
	g.linger(time.Hour)
	g.expectStored(3)
}

func TestADamagedHeadLeavesALargeObjectToItsSuccessor(t *testing.T) {
	g := newRig(t, 2, DefaultLimits())
	g.do(g.upload("x", "ab", "c"), StatusOK)
	g.stores[0].damaged = "x"
	g.do(Request{Op: OpDelete, ID: "x"}, StatusDamaged)
	g.behead()
	g.expect(g.at(1, Request{Op: OpDelete, ID: "x"}), StatusOK)
	g.linger(time.Hour)
	g.expectStored(0)
}

func TestADamagedPartGoesWithItsObject(t *testing.T) {
	g := newRig(t, 1, DefaultLimits())
	g.do(g.upload("x", "ab", "cd", "e"), StatusOK)
	g.linger(0)
	g.stores[0].damaged = PartKey(1, 1)
	g.do(Request{Op: OpDelete, ID: "x"}, StatusOK)
	g.linger(time.Hour)
	g.expectStored(0)
}

// at is begin, at another node than the first.
func (g *rig) at(node int, q Request) uint64 {
	tag := g.submit(g.nodes[node], q)
	g.settle()
	return tag
}

// dieAfterOneUpdate has the head send only the first of the updates that q makes.
func (g *rig) dieAfterOneUpdate(q Request) {
	g.submit(g.head(), q)
	g.head().Seal()
	g.head().Synced()
	g.nodes[1].Receive(&g.head().Flush(g.now).Messages[0], g.now)
	g.behead()
}
