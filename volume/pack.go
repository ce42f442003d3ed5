package volume

import (
	"errors"
	"math"
	"runtime"
	"slices"

	"github.com/catenastore/catena/chain"
	"github.com/catenastore/catena/volume/internal/codec"
	"github.com/catenastore/catena/volume/internal/segment"
)

const (
	// packFrameBytes are synced at once: much more would hold up the log's syncs.
	packFrameBytes = 1 << 20
	// maxWriteHeadBytes come before a record in a packed segment: its kind and its volume.
	maxWriteHeadBytes = 4
	// movesPerTurn are made in one hold of mu.
	movesPerTurn = 512
)

// packer copies live records, as they are, into a new segment. They never pass through the
// log: until a checkpoint names the new segment, a restart still has the old ones.
type packer struct {
	use   *segmentUse
	frame []byte
	moves []move
	pace  func() error
}

type move struct {
	from codec.Place
	to   codec.Hint
}

// pack empties some segments.
func (s *Store) pack(victims []*segmentUse, pace func() error) error {
	s.mu.Lock()
	p := packer{use: &segmentUse{File: s.segments.newFile(true)}, pace: pace}
	s.mu.Unlock()
	err := s.copyLive(&p, victims)
	if err == nil && len(p.moves) > 0 {
		err = s.endSegment(p.use)
	}
	if err != nil || len(p.moves) == 0 {
		err = errors.Join(err, s.segments.dir.Remove(p.use.File))
	} else {
		s.opts.hook("packed")
		s.relocate(&p)
		s.opts.hook("moved")
	}
	if err == nil {
		s.mu.Lock()
		defer s.mu.Unlock()
		for _, u := range victims {
			u.stuckAt = u.liveCount // what is left cannot be read
		}
	}
	return err
}

func (s *Store) copyLive(p *packer, victims []*segmentUse) error {
	for _, u := range victims {
		// Damage is for the scrub to report.
		if err := s.readLive(u, math.MaxUint32, p.add); err != nil && !errors.Is(err, chain.ErrDamaged) {
			return err
		}
	}
	return p.flush()
}

func (p *packer) add(hint *codec.Hint, record []byte) error {
	if record == nil {
		return nil
	}
	p.frame = codec.AppendWrite(p.frame, &chain.Write{Kind: chain.WriteObject, Volume: hint.Volume})
	m := move{from: hint.Place, to: *hint}
	m.to.Place.Offset = p.use.frameBytes + segment.HeaderBytes + uint32(len(p.frame))
	p.use.addHint(&m.to)
	if p.frame, p.moves = append(p.frame, record...), append(p.moves, m); len(p.frame) < packFrameBytes {
		return nil
	}
	return p.flush()
}

func (p *packer) flush() error {
	if len(p.frame) == 0 {
		return nil
	}
	if err := p.use.Append(p.use.frameBytes, 0, [][]byte{p.frame}); err != nil {
		return err
	}
	p.use.frameBytes, p.frame = p.use.frameBytes+uint32(segment.HeaderBytes+len(p.frame)), p.frame[:0]
	return p.pace()
}

// relocate points the index at the copies of the records that are still live.
func (s *Store) relocate(p *packer) {
	t := &s.segments
	s.mu.Lock()
	t.all[p.use.Number], p.use.pins = p.use, 1
	s.mu.Unlock()
	for moves := range slices.Chunk(p.moves, movesPerTurn) {
		s.mu.Lock()
		for i := range moves {
			if m := &moves[i]; t.all[m.from.Segment] != nil && t.all[m.from.Segment].isLive(m.from.Ordinal) {
				s.replicas[m.to.Volume].move(m)
				t.setDead(m.from)
				t.setLive(m.to.Place)
			}
		}
		s.mu.Unlock()
		runtime.Gosched() // or this loop would take the mutex again before a request could
	}
	s.unpin(p.use)
}

// move needs mu.
func (r *replica) move(m *move) {
	now, _ := objectRef{r, m.to.Hash}.current()
	if i := slices.IndexFunc(now.pieces, func(p piece) bool { return p.place == m.from }); i >= 0 {
		now.pieces[i].place = m.to.Place
	}
	if now.Place == m.from {
		now.Place = m.to.Place
		r.index.Put(m.to.Hash, now.Entry)
	}
}
