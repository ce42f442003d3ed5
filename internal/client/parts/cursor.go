package parts

import (
	"context"
	"fmt"

	"github.com/cespare/xxhash/v2"

	"github.com/catenastore/catena/internal/client/dispatch"
)

// minFetchBytes spares a caller that reads a few bytes at a time a request for each.
const minFetchBytes = 4 << 10

// Cursor reads a [Source] for a caller that does not say how far it will go. It reads as far
// ahead as the caller has come without a jump, so it never fetches much more than twice what is used.
//
// A piece that is read from start to end is checked against its checksum before its last bytes are returned.
// A Cursor is not safe for concurrent use.
type Cursor struct {
	source *Source
	life   context.Context
	end    int64

	window *window // continues after held; nil at first and after an error
	held   []byte  // the bytes that were fetched last
	heldAt int64
	run    int64 // bytes taken from the window

	sum           xxhash.Digest // of the bytes from start, where a piece begins, up to summed
	start, summed int64
}

// Cursor returns a Cursor that fetches nothing from end on, and works for as long as ctx lasts.
func (s *Source) Cursor(ctx context.Context, end int64) *Cursor {
	c := &Cursor{source: s, life: ctx, end: min(end, s.Size())}
	c.sum.Reset()
	return c
}

// At returns at least one byte from offset on, for a caller that wants that many. They
// must not be changed. After an error it may be called again.
func (c *Cursor) At(offset, wanted int64) ([]byte, error) {
	next := c.heldAt + int64(len(c.held))
	switch {
	case offset < 0 || offset >= c.end:
		return nil, c.source.outside(offset, wanted)
	case c.heldAt <= offset && offset < next:
		return c.held[offset-c.heldAt:], nil
	case c.window == nil || offset != next:
		c.Stop()
		c.window, c.run = c.source.newWindow(c.life, offset, c.end), 0
	}
	c.window.fill(max(wanted, c.run, minFetchBytes))
	data, err := c.window.take()
	if err == nil {
		err = c.verify(offset, data)
	}
	if err != nil {
		c.Stop()
		return nil, err
	}
	c.held, c.heldAt, c.run = data, offset, c.run+int64(len(data))
	return data, nil
}

// Stop ends the fetches that are under way.
func (c *Cursor) Stop() {
	if c.window != nil {
		c.window.close()
		c.window = nil
	}
}

// verify adds data, which lies within one part, to the sum of its piece. What a jump back fetches again counts once.
func (c *Cursor) verify(offset int64, data []byte) error {
	piece, start := c.source.pieceAt(offset)
	if offset == start && start != c.start {
		c.start, c.summed = start, start
		c.sum.Reset()
	}
	end := offset + int64(len(data))
	if piece.Checksum == 0 || start != c.start || offset > c.summed || end <= c.summed {
		return nil
	}
	sum := c.sum
	_, _ = sum.Write(data[c.summed-offset:]) // never fails
	if end == start+piece.Size && sum.Sum64() != piece.Checksum {
		return fmt.Errorf("%w: its parts do not match its checksum", dispatch.ErrDamaged)
	}
	c.sum, c.summed = sum, end
	return nil
}
