package codec

import (
	"github.com/cespare/xxhash/v2"

	"github.com/catenastore/catena/placement"
)

// Place is where a record lies.
type Place struct {
	Segment uint32
	Offset  uint32
	Length  uint32
	Ordinal uint32 // among the segment's records, from 0
}

// Hint is what the index needs to know of a record. A segment's footer has one for each.
type Hint struct {
	Place  Place
	Volume placement.VolumeID
	Hash   uint64 // of the ID
	Sum    uint64 // of the header
	Start  uint32 // of the record's value in its object
	Empty  bool   // the object has no bytes
}

// MaxHintBytes bounds the hint of a record that closely follows another.
const MaxHintBytes = 28

// Footer collects a segment's hints, in the order of their records.
type Footer struct {
	encoded []byte
	end     uint32 // of the last record
}

// Add appends a hint. Its segment and ordinal are not stored.
func (f *Footer) Add(h *Hint) {
	b := appendNumber(appendNumber(appendNumber(f.encoded, h.Place.Offset-f.end), h.Place.Length), h.Volume)
	start := uint64(h.Start) << 1
	if h.Empty {
		start |= 1
	}
	f.encoded, f.end = appendNumber(appendWord(appendWord(b, h.Hash), h.Sum), start), h.Place.Offset+h.Place.Length
}

// Encode returns the hints and their checksum.
func (f *Footer) Encode(segment uint32) []byte {
	return appendWord(f.encoded, xxhash.Sum64(f.encoded)^uint64(segment))
}

// DecodeFooter visits the hints of an encoded footer. If the checksum is wrong it visits none.
func DecodeFooter(b []byte, segment uint32, visit func(*Hint)) error {
	body := b[:max(len(b)-8, 0)]
	if trailer := (Reader{Rest: b[len(body):]}); trailer.Word() != xxhash.Sum64(body)^uint64(segment) || trailer.Bad {
		return ErrChecksum
	}
	h := Hint{Place: Place{Segment: segment}}
	for r := (Reader{Rest: body}); len(r.Rest) > 0; h.Place.Ordinal++ {
		h.Place.Offset += h.Place.Length + r.uint32()
		h.Place.Length, h.Volume, h.Hash, h.Sum = r.uint32(), r.Volume(), r.Word(), r.Word()
		start := r.uint32()
		if h.Start, h.Empty = start>>1, start&1 == 1; r.Bad {
			return ErrMalformed
		}
		visit(&h)
	}
	return nil
}
