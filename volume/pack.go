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
	// movesPerLock are made in one hold of catalog.mu.
	movesPerLock = 512
)

// packer copies live records, as they are, into one new segment. They never pass through the
// log: until a checkpoint names the new segment, a restart still has the old ones.
type packer struct {
	*env
	catalog   *catalog
	segmentIO *segmentIO
	pace      func() error

	target *segmentUse // only the packer knows it, until relocate
	frame  []byte      // the records that are not written yet
	moves  []move
}

type move struct {
	from codec.Place
	to   codec.Hint
}

// pack empties some segments. The copies are durable, with their footer, before the index points at any of them.
func (p *packer) pack(victims []*segmentUse) error {
	c := p.catalog
	c.mu.Lock()
	p.target = c.segments.newPacked()
	c.mu.Unlock()
	err := p.copyLive(victims)
	if err == nil && len(p.moves) > 0 {
		err = p.segmentIO.end(p.target)
	}
	if err != nil || len(p.moves) == 0 {
		err = errors.Join(err, c.segments.dir.Remove(p.target.File))
	} else {
		p.opts.hook("packed")
		p.relocate()
		p.opts.hook("moved")
	}
	if err == nil {
		c.mu.Lock()
		defer c.mu.Unlock()
		for _, u := range victims {
			u.unreadable = u.liveCount // all that could be read has moved
		}
	}
	return err
}

func (p *packer) copyLive(victims []*segmentUse) error {
	for _, u := range victims {
		// Damage is for the scrub to report.
		if err := p.segmentIO.readLive(u, math.MaxUint32, p.add); err != nil && !errors.Is(err, chain.ErrDamaged) {
			return err
		}
	}
	return p.flush()
}

// add copies a record, unless it could not be read.
func (p *packer) add(hint *codec.Hint, record []byte) error {
	if record == nil {
		return nil
	}
	p.frame = codec.AppendWrite(p.frame, &chain.Write{Kind: chain.WriteObject, Volume: hint.Volume})
	m := move{from: hint.Place, to: *hint}
	m.to.Place.Offset = p.target.frameBytes + segment.HeaderBytes + uint32(len(p.frame))
	p.target.addHint(&m.to)
	p.frame, p.moves = append(p.frame, record...), append(p.moves, m)
	if len(p.frame) < packFrameBytes {
		return nil
	}
	return p.flush()
}

func (p *packer) flush() error {
	if len(p.frame) == 0 {
		return nil
	}
	if err := p.target.Append(p.target.frameBytes, 0, [][]byte{p.frame}); err != nil {
		return err
	}
	p.target.frameBytes += uint32(segment.HeaderBytes + len(p.frame))
	p.frame = p.frame[:0]
	return p.pace()
}

// relocate points the index at the copies of the records that are still live.
// The new segment is pinned meanwhile, or a cut could retire it before its first record is live.
func (p *packer) relocate() {
	c := p.catalog
	c.mu.Lock()
	c.segments.all[p.target.Number], p.target.pins = p.target, 1
	c.mu.Unlock()
	for moves := range slices.Chunk(p.moves, movesPerLock) {
		c.mu.Lock()
		for i := range moves {
			if m := &moves[i]; c.segments.isLive(m.from) {
				c.replicas[m.to.Volume].move(m.from, &m.to)
				c.segments.setDead(m.from)
				c.segments.setLive(m.to.Place)
			}
		}
		c.mu.Unlock()
		runtime.Gosched() // or this loop would take the mutex again before a request could
	}
	c.unpin(p.target)
}
