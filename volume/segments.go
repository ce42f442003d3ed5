package volume

import (
	"errors"
	"maps"
	"slices"

	"github.com/catenastore/catena/volume/internal/bitset"
	"github.com/catenastore/catena/volume/internal/codec"
	"github.com/catenastore/catena/volume/internal/segment"
)

// segments says which records of each segment are still needed. Store.mu guards it.
type segments struct {
	dir  *segment.Dir
	all  map[uint32]*segmentUse
	log  *segmentUse // takes the writes
	last uint32      // the highest number given out

	liveBytes int64
}

// segmentUse is one segment, and what is needed of it.
type segmentUse struct {
	*segment.File
	frameBytes  uint32
	footerBytes uint32 // zero until it has its footer
	footer      codec.Footer
	records     uint32 // counted until it ends

	live      bitset.Set // a bit for each record that is part of a committed object
	liveCount int
	liveBytes int64
	pins      int // uncommitted updates, snapshots and moves that need it to stay

	stuckAt int // its liveCount when the collector could not read it
}

func (t *segments) add(file *segment.File) *segmentUse {
	use := &segmentUse{File: file}
	t.all[file.Number], t.last = use, max(t.last, file.Number)
	return use
}

// newFile takes the next number.
func (t *segments) newFile(packed bool) *segment.File {
	t.last++
	return t.dir.File(t.last, packed)
}

// addHint gives a record its segment and its ordinal.
func (u *segmentUse) addHint(hint *codec.Hint) {
	hint.Place.Segment, hint.Place.Ordinal = u.Number, u.records
	u.records++
	u.footer.Add(hint)
}

func (u *segmentUse) isLive(ordinal uint32) bool { return u.live.Has(int(ordinal)) }

func (t *segments) setLive(p codec.Place) {
	u := t.all[p.Segment]
	u.live.Add(int(p.Ordinal))
	u.liveCount, u.liveBytes, t.liveBytes = u.liveCount+1, u.liveBytes+int64(p.Length), t.liveBytes+int64(p.Length)
}

func (t *segments) setDead(p codec.Place) {
	u := t.all[p.Segment]
	u.live.Remove(int(p.Ordinal))
	u.liveCount, u.liveBytes, t.liveBytes = u.liveCount-1, u.liveBytes-int64(p.Length), t.liveBytes-int64(p.Length)
}

func (t *segments) pin(p codec.Place, by int) { t.all[p.Segment].pins += by }

func (u *segmentUse) needed() bool { return u.liveCount > 0 || u.pins > 0 }

func (u *segmentUse) bytes() int64 { return int64(u.frameBytes) + int64(u.footerBytes) }

// garbage is what moving its live records would surely free. It is zero for a segment that has just been packed.
func (u *segmentUse) garbage() int64 {
	const frames = 2 * segment.HeaderBytes
	packed := u.liveBytes + int64(u.liveCount)*(codec.MaxHintBytes+maxWriteHeadBytes) + frames*(1+u.liveBytes/packFrameBytes)
	return max(u.bytes()-packed, 0)
}

func (u *segmentUse) describe() codec.Segment {
	return codec.Segment{Number: u.Number, Packed: u.Packed, FrameBytes: u.frameBytes, FooterBytes: u.footerBytes, Live: slices.Clone(u.live)}
}

// segmentFiles includes the segments that the checkpoint under way is about to remove. It needs mu.
func (s *Store) segmentFiles() []*segmentUse {
	uses := slices.Collect(maps.Values(s.segments.all))
	if c := s.saver.cut; c != nil {
		uses = append(uses, c.unneeded...)
	}
	return uses
}

func (s *Store) closeSegments() (err error) {
	s.mu.Lock()
	uses := s.segmentFiles()
	s.mu.Unlock()
	for _, u := range uses {
		err = errors.Join(err, u.Close())
	}
	return err
}

func (s *Store) unpin(u *segmentUse) {
	s.mu.Lock()
	defer s.mu.Unlock()
	u.pins--
}
