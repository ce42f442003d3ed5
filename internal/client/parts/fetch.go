package parts

import (
	"context"
	"fmt"
	"iter"

	"github.com/catenastore/catena/api"
	"github.com/catenastore/catena/internal/client/dispatch"
)

// Fetch returns up to length bytes, and at least one, from the one part that holds offset. The caller owns them.
func (s *Source) Fetch(ctx context.Context, offset, length int64) ([]byte, error) {
	if offset < 0 || offset >= s.Size() || length <= 0 {
		return nil, s.outside(offset, length)
	}
	p := s.partAt(offset)
	return s.fetch(ctx, p, offset, min(length, p.Offset+p.Size-offset))
}

func (s *Source) outside(offset, length int64) error {
	return fmt.Errorf("an object of %d bytes has no %d bytes at offset %d", s.Size(), length, offset)
}

// ranged reports whether the servers can send less than a whole part. Those of release 1 cannot.
func (s *Source) ranged() bool { return !s.local || Striping(s.conn) }

// fetch returns a range of the object that lies within p.
func (s *Source) fetch(ctx context.Context, p Part, offset, length int64) ([]byte, error) {
	r := s.request(api.Op_OP_GET_PART, p.Upload, p.Index)
	skip, expected := offset-p.Offset, p.Size
	if length < p.Size && s.ranged() {
		r.Extras.Parts.Offset, r.Extras.Parts.Length = uint32(skip), uint32(length)
		skip, expected = 0, length
	}
	reply, err := s.conn.Do(ctx, r)
	if err != nil {
		return nil, gone(err)
	}
	if int64(len(reply.Value)) != expected {
		return nil, fmt.Errorf("%w: it has %d bytes of a part, and should have %d", dispatch.ErrMalformed, len(reply.Value), expected)
	}
	return reply.Value[skip : skip+length], nil
}

// ReadAt fills p, which must lie within the object.
func (s *Source) ReadAt(ctx context.Context, p []byte, offset int64) error {
	for data, err := range s.Stream(ctx, offset, int64(len(p))) {
		if err != nil {
			return err
		}
		p = p[copy(p, data):]
	}
	return nil
}

// Stream yields a range that lies within the object, in order and one part at a
// time, and fetches nothing else. An error is yielded last. The caller owns the bytes.
func (s *Source) Stream(ctx context.Context, offset, length int64) iter.Seq2[[]byte, error] {
	return func(yield func([]byte, error) bool) {
		if offset < 0 || length < 0 || length > s.Size()-offset {
			yield(nil, s.outside(offset, length))
			return
		}
		w := s.newWindow(ctx, offset, offset+length)
		defer w.close()
		for !w.empty() {
			w.fill(MaxAheadBytes)
			if data, err := w.take(); !yield(data, err) || err != nil {
				return
			}
		}
	}
}
