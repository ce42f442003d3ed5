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

// readHints visits the hints of a segment that has its footer. If that is damaged, it makes them again from the frames.
func (s *Store) readHints(u *segmentUse, visit func(*codec.Hint)) error {
	footer := make([]byte, u.footerBytes)
	err := u.ReadAt(footer, segment.FooterOffset(u.frameBytes))
	if err == nil {
		err = codec.DecodeFooter(footer, u.Number, visit)
	}
	if !errors.Is(err, chain.ErrDamaged) {
		return err
	}
	s.opts.Logger.Warn("a segment's footer cannot be read, so its frames are read instead", "segment", u.Number, "error", err)
	content, err := u.Recover()
	if err != nil {
		return fmt.Errorf("%w: %w", chain.ErrDamaged, err)
	}
	end, ordinal := 0, uint32(0)
	for frame := range segment.Frames(content[:min(len(content), int(u.frameBytes))], s.folder.salt()) {
		if frame.Payload == nil || frame.Offset != end+segment.HeaderBytes { // the later ordinals would be wrong
			break
		}
		err := codec.DecodeWrites(frame.Payload, func(w *chain.Write, offset, length int) error {
			if record, has := codec.RecordOf(w); has {
				hint := s.hintFor(w.Volume, &record, uint32(frame.Offset+offset), uint32(length))
				hint.Place.Segment, hint.Place.Ordinal, ordinal = u.Number, ordinal, ordinal+1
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

// windowBytes are read at once from a segment whose records are wanted in order.
const windowBytes = 256 << 10

// readLive visits the live records of a segment that has its footer, each with its first bytes up to limit.
// Those are nil if they cannot be read, and are valid only during the visit.
func (s *Store) readLive(u *segmentUse, limit uint32, visit func(*codec.Hint, []byte) error) error {
	s.mu.Lock()
	if u.liveCount == 0 { // a checkpoint may have removed it
		s.mu.Unlock()
		return nil
	}
	live := slices.Clone(u.live)
	u.pins++
	s.mu.Unlock()
	defer s.unpin(u)
	var window []byte
	var from uint32
	var failure error
	err := s.readHints(u, func(h *codec.Hint) {
		if failure != nil || !live.Has(int(h.Place.Ordinal)) {
			return
		}
		at, length := h.Place.Offset, min(h.Place.Length, limit)
		if at+length > from+uint32(len(window)) {
			size := length
			if h.Place.Length < windowBytes/16 {
				size = max(length, min(windowBytes, u.frameBytes-at))
			}
			if window, from = slices.Grow(window[:0], int(size))[:size], at; u.ReadAt(window, at) != nil {
				if window = window[:length]; u.ReadAt(window, at) != nil {
					window, failure = window[:0], visit(h, nil)
					return
				}
			}
		}
		failure = visit(h, window[at-from:][:length])
	})
	return cmp.Or(failure, err)
}
