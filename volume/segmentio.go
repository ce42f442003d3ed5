package volume

import (
	"cmp"
	"errors"
	"fmt"
	"slices"

	"github.com/catenastore/catena/chain"
	"github.com/catenastore/catena/volume/internal/codec"
	"github.com/catenastore/catena/volume/internal/segment"
)

// windowBytes are read at once from a segment whose records are wanted in order.
const windowBytes = 256 << 10

// segmentIO does the disk work that concerns a segment as a whole. Its callers must not hold catalog.mu.
type segmentIO struct {
	*env
	catalog *catalog
	folder  *folder
}

// end writes the footer of a segment that takes no more records, unless it has one.
func (x *segmentIO) end(u *segmentUse) error {
	if u.ended() {
		return nil
	}
	footer := u.footer.Encode(u.Number)
	if err := u.End(u.frameBytes, footer); err != nil {
		return err
	}
	x.catalog.mu.Lock()
	defer x.catalog.mu.Unlock()
	u.footerBytes, u.footer = uint32(len(footer)), codec.Footer{}
	return nil
}

// readHints visits the hints of a segment that has ended. If its footer is damaged, it makes them again from the frames.
func (x *segmentIO) readHints(u *segmentUse, visit func(*codec.Hint)) error {
	footer := make([]byte, u.footerBytes)
	err := u.ReadAt(footer, segment.FooterOffset(u.frameBytes))
	if err == nil {
		err = codec.DecodeFooter(footer, u.Number, visit)
	}
	if !errors.Is(err, chain.ErrDamaged) {
		return err
	}
	x.opts.Logger.Warn("a segment's footer cannot be read, so its frames are read instead", "segment", u.Number, "error", err)
	return x.hintsFromFrames(u, visit)
}

// hintsFromFrames stops at the first frame that is bad or missing, because the ordinals of the later records are then unknown.
func (x *segmentIO) hintsFromFrames(u *segmentUse, visit func(*codec.Hint)) error {
	content, err := u.Recover()
	if err != nil {
		return fmt.Errorf("%w: %w", chain.ErrDamaged, err)
	}
	end, ordinal := 0, uint32(0)
	for frame := range segment.Frames(content[:min(len(content), int(u.frameBytes))], x.folder.salt()) {
		if frame.Payload == nil || frame.Offset != end+segment.HeaderBytes {
			break
		}
		err := codec.DecodeWrites(frame.Payload, func(w *chain.Write, offset, length int) error {
			if record, has := codec.RecordOf(w); has {
				hint := x.catalog.hintFor(w.Volume, &record, uint32(frame.Offset+offset), uint32(length))
				hint.Place.Segment, hint.Place.Ordinal = u.Number, ordinal
				ordinal++
				visit(&hint)
			}
			return nil
		})
		if err != nil {
			return err
		}
		end = frame.Offset + len(frame.Payload)
	}
	if end != int(u.frameBytes) {
		return fmt.Errorf("segment %d: %w", u.Number, codec.ErrChecksum)
	}
	return nil
}

// readLive visits the records of an ended segment that were live at the call, each with its first bytes up to limit.
// Those are nil if they cannot be read, and are valid only during the visit.
func (x *segmentIO) readLive(u *segmentUse, limit uint32, visit func(*codec.Hint, []byte) error) error {
	c := x.catalog
	c.mu.Lock()
	if u.liveCount == 0 { // a checkpoint may have removed it
		c.mu.Unlock()
		return nil
	}
	live := slices.Clone(u.live)
	u.pins++
	c.mu.Unlock()
	defer c.unpin(u)

	window := readWindow{segment: u}
	var failure error
	err := x.readHints(u, func(h *codec.Hint) {
		if failure == nil && live.Has(int(h.Place.Ordinal)) {
			failure = visit(h, window.read(h.Place, min(h.Place.Length, limit)))
		}
	})
	return cmp.Or(failure, err)
}

// readWindow reads the records of a segment in order, and many small ones with one call.
type readWindow struct {
	segment *segmentUse
	from    uint32 // the offset of content
	content []byte
}

// read returns the first bytes of a record, or nil if they cannot be read.
func (w *readWindow) read(p codec.Place, length uint32) []byte {
	if p.Offset+length > w.from+uint32(len(w.content)) {
		size := length
		if p.Length < windowBytes/16 {
			size = max(length, min(windowBytes, w.segment.frameBytes-p.Offset))
		}
		// If the window cannot be read, the fault may lie beyond this record.
		if !w.fill(p.Offset, size) && !w.fill(p.Offset, length) {
			w.content = w.content[:0]
			return nil
		}
	}
	return w.content[p.Offset-w.from:][:length]
}

func (w *readWindow) fill(from, size uint32) bool {
	w.from, w.content = from, slices.Grow(w.content[:0], int(size))[:size]
	return w.segment.ReadAt(w.content, from) == nil
}

func (x *segmentIO) closeAll() (err error) {
	x.catalog.mu.Lock()
	uses := x.catalog.segments.withRetired()
	x.catalog.mu.Unlock()
	for _, u := range uses {
		err = errors.Join(err, u.Close())
	}
	return err
}
