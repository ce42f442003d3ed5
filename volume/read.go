package volume

import (
	"fmt"
	"slices"

	"github.com/catenastore/catena/chain"
	"github.com/catenastore/catena/placement"
	"github.com/catenastore/catena/volume/internal/codec"
	"github.com/catenastore/catena/volume/internal/index"
	"github.com/catenastore/catena/volume/internal/segment"
)

func objectError(v placement.VolumeID, id string, err error) error {
	return fmt.Errorf("volume %d: object %.100q: %w", v, id, err)
}

// span is all that reading one record takes, so that it can be done without mu.
type span struct {
	piece
	file  *segment.File
	bytes []byte // if the record is not in its file yet
}

// wanted returns how much of a record to read.
func wanted(p codec.Place, value bool) uint32 {
	if value {
		return p.Length
	}
	return min(p.Length, codec.MaxHeadBytes)
}

// locate appends the spans of an object's records, or if the value is not wanted of its last. It needs mu.
func (s *Store) locate(spans []span, pieces []piece, value bool) []span {
	if !value {
		pieces = pieces[len(pieces)-1:]
	}
	for _, piece := range pieces {
		p := span{piece: piece, file: s.segments.all[piece.place.Segment].File}
		if b := s.unwrittenBatch(p.place); b != nil {
			p.bytes = b.record(p.place, wanted(p.place, value))
		}
		spans = append(spans, p)
	}
	return spans
}

func (p span) read(likelyID string, value bool) (chain.Object, error) {
	if p.bytes == nil {
		p.bytes = make([]byte, wanted(p.place, value))
		if err := p.file.ReadAt(p.bytes, p.place.Offset); err != nil {
			return chain.Object{}, err
		}
	}
	if value {
		return codec.DecodeRecord(p.bytes, likelyID, p.sum)
	}
	return codec.DecodeHead(p.bytes, likelyID, p.sum)
}

// readEnd reads some records that follow each other in an object, and returns them as one.
func readEnd(spans []span, likelyID string) (chain.Object, error) {
	last, err := spans[len(spans)-1].read(likelyID, true)
	if err != nil || len(spans) == 1 {
		return last, err
	}
	value := make([]byte, 0, max(last.Size-int(spans[0].start), 0))
	for _, p := range spans[:len(spans)-1] {
		record, err := p.read(likelyID, true)
		if err != nil {
			return chain.Object{}, err
		}
		value = append(value, record.Value...)
	}
	last.Value = append(value, last.Value...)
	return last, nil
}

func readObject(spans []span, likelyID string, value bool) (chain.Object, error) {
	if !value {
		return spans[0].read(likelyID, false)
	}
	o, err := readEnd(spans, likelyID)
	if err == nil {
		err = codec.CheckValue(&o)
	}
	return o, err
}

// version is where one version of an object lies.
type version struct {
	index.Entry
	pieces []piece // if it is Appended
}

// current returns an object's present version. It needs mu.
func (ref objectRef) current() (version, bool) {
	if ref.replica == nil {
		return version{}, false
	}
	e, found := ref.replica.index.Get(ref.hash)
	if e.Appended {
		return version{e, ref.replica.pieces[ref.hash]}, true
	}
	return version{Entry: e}, found
}

// records lists them all.
func (v version) records() []piece {
	if v.Appended {
		return v.pieces
	}
	return []piece{{place: v.Place, sum: v.Sum}}
}

// bytes is about what a read of it takes, and zero if there is no object.
func (v version) bytes(value bool) int {
	if value && v.Appended {
		return int(v.pieces[len(v.pieces)-1].start + v.Place.Length)
	}
	return int(wanted(v.Place, value))
}

// fetch reads the version that find, which runs under mu, returns. Its records may be moved or replaced during
// the read, and their files used again, so a read that fails shows damage only if the object is still where it was.
func (s *Store) fetch(find func() (version, bool), likelyID string, value bool) (o chain.Object, found bool, err error) {
	var buffer [1]span
	var tried []span
	for {
		s.mu.Lock()
		v, found := find()
		if !found {
			s.mu.Unlock()
			return chain.Object{}, false, nil
		}
		spans := s.locate(buffer[:0], v.records(), value)
		s.mu.Unlock()
		if slices.EqualFunc(spans, tried, func(a, b span) bool { return a.piece == b.piece }) {
			return chain.Object{}, false, err
		}
		s.opts.hook("placed")
		if o, err = readObject(spans, likelyID, value); err == nil {
			return o, true, nil
		}
		tried = slices.Clone(spans)
	}
}
