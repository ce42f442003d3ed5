package volume

import (
	"slices"

	"github.com/catenastore/catena/chain"
	"github.com/catenastore/catena/placement"
	"github.com/catenastore/catena/volume/internal/codec"
)

// piece is one of the records of an object that has been appended to.
type piece struct {
	place codec.Place
	sum   uint64 // of its header, which is the object's as of that append
	start uint32 // in the object's value
}

// maxPieces keeps a read quick. With more, the last of them are joined into one record.
const maxPieces = 24

// setPieces needs mu.
func (s *Store) setPieces(ref objectRef, pieces []piece) {
	if ref.replica.pieces == nil {
		ref.replica.pieces = make(map[uint64][]piece)
	}
	ref.replica.pieceCount += len(pieces) - len(ref.replica.pieces[ref.hash])
	if ref.replica.pieces[ref.hash] = pieces; len(pieces) > maxPieces {
		s.crowded[ref] = struct{}{}
		s.joinDue.Raise()
	}
}

func (s *Store) runJoins() {
	for {
		select {
		case <-s.workers.ShouldStop():
			return
		case <-s.joinDue:
		}
		s.mu.Lock()
		crowded := s.crowded
		s.crowded = make(map[objectRef]struct{})
		s.mu.Unlock()
		for ref := range crowded {
			// These writes wait for the caller's next Seal like any other, and must not pile up.
			for s.PendingBytes() > placement.MaxValueBytes && !s.stopping() {
				s.wait(roomPoll, nil)
			}
			if s.stopping() {
				return
			}
			s.joinPieces(ref)
		}
	}
}

// joinFrom returns the first piece that is not much longer than all the later ones together. Joining
// from there leaves 16 pieces at most, and rewrites a byte only when its piece grows by half.
func joinFrom(pieces []piece) int {
	last := pieces[len(pieces)-1]
	end := last.start + last.place.Length
	for i := range len(pieces) - 2 {
		if next := pieces[i+1].start; next-pieces[i].start <= 2*(end-next) {
			return i
		}
	}
	return len(pieces) - 2
}

// joinPieces gives up if the object changes other than by appends, or is damaged. The next append tries again.
func (s *Store) joinPieces(ref objectRef) {
	s.mu.Lock()
	var spans []span
	if now, _ := ref.current(); len(now.pieces) > maxPieces && !s.Full() {
		spans = s.locate(nil, now.pieces[joinFrom(now.pieces):], true)
	}
	s.mu.Unlock()
	if spans == nil {
		return
	}
	record, err := readEnd(spans, "")
	if err != nil || codec.Start(&record) != int(spans[0].start) {
		return
	}
	s.opts.hook("joining")
	s.mu.Lock()
	defer s.mu.Unlock()
	// Only the end of a value was read, which has no checksum of its own, so the records must have stayed in place.
	now, _ := ref.current()
	from := slices.Index(now.pieces, spans[0].piece)
	if from >= 0 && len(now.pieces) >= from+len(spans) &&
		slices.EqualFunc(now.pieces[from:from+len(spans)], spans, func(a piece, b span) bool { return a == b.piece }) {
		s.write(&chain.Write{Kind: codec.WriteCoalesce, Volume: ref.replica.space.Volume, Object: record})
	}
}

// join puts a record in the place of the pieces that it was made of. It needs mu.
func (s *Store) join(r *replica, record *chain.Object, hint *codec.Hint) {
	ref := objectRef{r, hint.Hash}
	now, _ := ref.current()
	from := slices.IndexFunc(now.pieces, func(p piece) bool { return p.start == hint.Start })
	to := slices.IndexFunc(now.pieces, func(p piece) bool { return p.sum == hint.Sum })
	switch {
	case from < 0 || to < from: // a replay onto a damaged volume
	case to == len(now.pieces)-1:
		s.enter(r, hint)
		s.notePut(r, &record.Header, false) // the order may be being made again, from the older segments
	default:
		for _, p := range now.pieces[from : to+1] {
			s.segments.setDead(p.place)
		}
		s.segments.setLive(hint.Place)
		s.setPieces(ref, slices.Replace(now.pieces, from, to+1, piece{hint.Place, hint.Sum, hint.Start}))
	}
}
