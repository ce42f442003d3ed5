package codec

import (
	"time"

	"github.com/catenastore/catena/chain"
	"github.com/catenastore/catena/placement"
)

// A record holds an object's header and the end of its value: all of it after a put, and
// the added bytes after an append. As a chain.Object, its Value is shorter than its Size by
// the bytes that earlier records hold. It needs no checksum of its own: the index has
// the sum of the header, and the header has the checksum of the value.

// MaxHeadBytes bounds what comes before the value in a record.
const MaxHeadBytes = placement.MaxIDBytes + chain.MaxAttributeBytes + chain.MaxHashStateBytes + 256

// Start returns where in its object a record's value begins.
func Start(record *chain.Object) int { return record.Size - len(record.Value) }

// AppendHead encodes all of a record but its value, which must follow.
func AppendHead(b []byte, o *chain.Object) []byte {
	return appendNumber(appendBytes(AppendHeader(appendBytes(b, o.ID), &o.Header), o.HashState), len(o.Value))
}

// head returns a record without its value, and the length of that. If the ID is the likely one, it shares its memory.
func (r *Reader) head(likely string) (o chain.Object, valueBytes int) {
	if id := r.Bytes(); string(id) != likely {
		likely = string(id)
	}
	o.Header, o.HashState = r.Header(likely), r.Text()
	return o, r.UpTo(placement.MaxValueBytes)
}

func (r *Reader) record(likely string) chain.Object {
	o, valueBytes := r.head(likely)
	if valueBytes > 0 {
		o.Value = r.Take(valueBytes)
	}
	return o
}

// DecodeRecord decodes a record whose header must have the given sum. The value is not checked.
func DecodeRecord(b []byte, likelyID string, sum uint64) (chain.Object, error) {
	r := Reader{Rest: b}
	o := r.record(likelyID)
	if r.End() != nil || o.Sum() != sum {
		return chain.Object{}, ErrChecksum
	}
	return o, nil
}

// DecodeHead is DecodeRecord for the start of a record, and leaves out the value.
func DecodeHead(b []byte, likelyID string, sum uint64) (chain.Object, error) {
	r := Reader{Rest: b}
	o, _ := r.head(likelyID)
	if r.Bad || o.Sum() != sum {
		return chain.Object{}, ErrChecksum
	}
	return o, nil
}

// CheckValue compares a whole value with its header.
func CheckValue(o *chain.Object) error {
	if len(o.Value) != o.Size || chain.Checksum(o.Value) != o.Checksum {
		return ErrChecksum
	}
	return nil
}

// AppendHeader encodes a header without its ID.
func AppendHeader(b []byte, h *chain.Header) []byte {
	b = appendWord(appendNumber(appendNumber(b, h.Version), h.Size), h.Checksum)
	t := h.Traits
	if b = appendWord(b, uint64(h.Modified)); t == nil {
		return appendNumber(b, 0)
	}
	b = appendNumber(b, 1+uint64(t.Parts.Layout))
	b = appendBytes(appendNumber(b, t.Expires), t.Attributes)
	return appendWord(appendNumber(appendNumber(appendNumber(b, t.Parts.Upload), t.Parts.Bytes), t.Parts.Size), t.Parts.Checksum)
}

// Header undoes AppendHeader.
func (r *Reader) Header(id string) chain.Header {
	return chain.Header{
		ID: id, Version: chain.Seq(r.Number()), Size: r.UpTo(placement.MaxValueBytes), Checksum: r.Word(),
		Modified: int64(r.Word()), Traits: r.Traits(),
	}
}

// Traits reads an object's traits. They start with 0 if there are none, and otherwise with 1 more than the layout.
func (r *Reader) Traits() *chain.Traits {
	start := r.UpTo(1 + int(chain.LayoutMultipart))
	if start == 0 {
		return nil
	}
	return &chain.Traits{
		Expires:    time.Duration(r.Number()),
		Attributes: r.Text(),
		Parts: chain.Parts{
			Upload: chain.Seq(r.Number()), Bytes: int(r.Number()), Size: int64(r.Number()), Checksum: r.Word(), Layout: chain.Layout(start - 1),
		},
	}
}
