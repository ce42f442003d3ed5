package chain

import (
	"encoding/binary"
	"testing"
	"time"

	"github.com/catenastore/catena/internal/stripe"
	"github.com/catenastore/catena/placement"
)

// beginMultipart returns the put that would complete the upload, once it has some pieces.
func (g *rig) beginMultipart(id string) Request {
	g.t.Helper()
	q := Request{Op: OpBeginUpload, ID: id, Attributes: "given at the start", Parts: Parts{Layout: LayoutMultipart}}
	q.Parts.Upload, q.Attributes = g.do(q, StatusOK).Result.Version, ""
	return q.as(OpPut)
}

// choice names a piece to a completion.
type choice struct {
	number  uint32
	version Seq
}

func (g *rig) putPiece(end Request, number uint32, value string) choice {
	g.t.Helper()
	return choice{number, g.do(g.sendStripe(Request{ID: end.ID, Multipart: end.Parts.Upload, Piece: number}, value), StatusOK).Result.Version}
}

func (q Request) of(pieces ...choice) Request {
	q.Value = nil
	for _, p := range pieces {
		q.Value = appendBigEndian(binary.BigEndian.AppendUint32(q.Value, p.number), uint64(p.version))
	}
	return q
}

func (g *rig) openUploads() int {
	return len(g.do(Request{Op: OpList, Limit: 10, Parts: Parts{Layout: LayoutMultipart}}, StatusOK).Headers)
}

func TestACompletionTakesTheChosenPiecesAndFreesTheRest(t *testing.T) {
	g := newStripingRig(t, 2, DefaultLimits())
	end := g.beginMultipart("x")
	last, replaced := g.putPiece(end, stripe.MaxPieces, "e"), g.putPiece(end, 1, "replaced")
	first := g.putPiece(end, 1, "abc")
	g.putPiece(end, 2, "left out")
	g.do(end.of(replaced, last), StatusInvalid)
	g.do(end.of(last, first), StatusInvalid)
	g.do(end.of(first, first), StatusInvalid)
	g.do(end.of(choice{2, first.version}), StatusInvalid)
	if open := g.openUploads(); open != 1 {
		t.Fatalf("%d uploads are listed", open)
	}

	g.do(end.of(first, last), StatusOK)
	want := Traits{Attributes: "given at the start", Parts: Parts{Layout: LayoutMultipart, Upload: end.Parts.Upload, Size: 4}}
	if got := *g.do(Request{Op: OpStat, ID: "x"}, StatusOK).Object.Traits; got != want || g.openUploads() != 0 {
		t.Errorf("the object has %+v, and %d uploads are listed", got, g.openUploads())
	}
	m, err := stripe.DecodeManifest(g.do(end.as(OpGetPart), StatusOK).Object.Value)
	if err != nil || len(m) != 2 || m[0].Size != 3 || m[1].Number != stripe.MaxPieces {
		t.Errorf("the manifest is %+v: %v", m, err)
	}
	g.do(Request{Op: OpBeginUpload, ID: "x", Multipart: end.Parts.Upload, Piece: 3, Parts: Parts{Layout: LayoutStriped, Bytes: 1}}, StatusNoUpload)
	g.sweep(0)
	const object, manifest, records, pieces, parts = 1, 1, 3, 2, 3
	g.expectStored(object + manifest + records + pieces + parts)
	g.do(put("x", "small"), StatusOK)
	g.sweep(time.Minute)
	g.expectStored(1)
}

func TestAMultipartUploadLastsAWeekAfterItsLastPiece(t *testing.T) {
	limits := DefaultLimits()
	g := newStripingRig(t, 2, limits)
	kept, abandoned, aborted := g.beginMultipart("x"), g.beginMultipart("x"), g.beginMultipart("y")
	late := g.putPiece(abandoned, 1, "ab")
	g.putPiece(aborted, 1, "ab")
	g.do(aborted.as(OpAbortUpload), StatusOK)
	g.sweep(limits.MultipartPatience - time.Hour)
	piece := g.putPiece(kept, 1, "cd")
	g.sweep(limits.MultipartPatience - time.Hour)
	g.do(abandoned.of(late), StatusNoUpload)
	if open := g.openUploads(); open != 1 {
		t.Errorf("%d uploads are listed", open)
	}
	g.do(kept.of(piece), StatusOK)
	g.do(Request{Op: OpDelete, ID: "x"}, StatusOK)
	g.sweep(time.Minute)
	g.expectStored(0)
}

func TestPiecesThatAddUpToMoreThanTheLimitMakeNoObject(t *testing.T) {
	g := newStripingRig(t, 1, DefaultLimits())
	end := g.beginMultipart("x")
	huge := Request{Op: OpBeginUpload, ID: "x", Multipart: end.Parts.Upload, Piece: 1, Parts: Parts{Layout: LayoutStriped, Bytes: 1 << 20, Size: stripe.MaxBytes}}
	huge.Parts.Upload = g.do(huge, StatusOK).Result.Version
	first, second := choice{1, g.do(huge.as(OpPut), StatusOK).Result.Version}, g.putPiece(end, 2, "a")
	g.do(end.of(first, second), StatusTooLarge)
	g.do(end.of(first), StatusOK)
}

func TestAnAbortedUploadIsNotListedAlthoughItsHeadDied(t *testing.T) {
	g := newFragileRig(t)
	end := g.beginMultipart("x")
	g.putPiece(end, 1, "ab")
	g.dieAfterOneUpdate(end.as(OpAbortUpload))
	g.sweep(time.Second)
	g.expect(g.at(1, end.as(OpStatUpload)), StatusNotFound)
	g.expectStored(0)
}

func TestHalfABeginningLaysNoClaimToTheUploadThatGetsItsNumber(t *testing.T) {
	g := newFragileRig(t)
	g.dieAfterOneUpdate(Request{Op: OpBeginUpload, ID: "x", Parts: Parts{Layout: LayoutMultipart}})
	g.nodes = g.nodes[1:]
	g.do(g.upload("x", "ab"), StatusOK) // from a client of release 1
	g.linger(DefaultLimits().MultipartPatience)
	if g.state().Damaged {
		t.Error("an intact replica is reported as damaged")
	}
	const object, part = 1, 1
	if stored := g.head().store.Digest(0).Count; stored != object+part {
		t.Errorf("%d records are stored", stored)
	}
}

func TestOneDamagedCopyOfItsRecordDoesNotEndAnUpload(t *testing.T) {
	limits := DefaultLimits()
	g := newStripingRig(t, 2, limits)
	end := g.beginMultipart("x")
	g.sweep(limits.MultipartPatience - time.Hour)
	piece := g.putPiece(end, 1, "ab")
	g.stores[0].rotten = uploadName{stripe.Home("x"), end.Parts.Upload}.key(recordPrefix)
	g.linger(time.Hour) // the head looks at the record, since that was its first deadline
	if !g.state().Damaged {
		t.Error("the damage is not reported")
	}
	g.behead()
	g.expect(g.at(1, end.of(piece)), StatusOK)
}

// newFragileRig suits dieAfterOneUpdate: no update waits for a read, and each has a message of its own.
func newFragileRig(t *testing.T) *rig {
	t.Helper()
	limits := DefaultLimits()
	limits.ChunkBytes = 1
	g := newRig(t, 2, limits)
	g.apply(placement.Delta{Protocol: placement.StripedProtocol})
	return g
}
