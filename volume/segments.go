package volume

import (
	"maps"
	"slices"

	"github.com/catenastore/catena/volume/internal/bitset"
	"github.com/catenastore/catena/volume/internal/codec"
	"github.com/catenastore/catena/volume/internal/segment"
)

// segmentTable says which records of each segment are still needed. catalog.mu guards it.
//
// A segment takes records until a cut, or the packer, is done with it. It then gets its footer, and
// has ended. When nothing needs it any more, a cut retires it, and once that cut is saved its file goes.
type segmentTable struct {
	dir     *segment.Dir
	all     map[uint32]*segmentUse // by number; every record that is live or pinned is in one of these
	log     *segmentUse            // the one of them that takes the writes
	retired []*segmentUse          // no longer in all, but the checkpoint on disk may still need their files
	last    uint32                 // the highest number given out

	liveBytes int64 // the sum over all
}

// segmentUse is one segment, and what is needed of it.
type segmentUse struct {
	*segment.File
	frameBytes  uint32       // includes the batches that are sealed and not yet written
	footerBytes uint32       // zero until it has ended
	footer      codec.Footer // collects the hints until then
	records     uint32       // counts them until then
	bulkBytes   int64        // of those that have bulkRecordBytes or more

	live      bitset.Set // the ordinals of the records that are part of a committed object
	liveCount int
	liveBytes int64
	pins      int // uncommitted updates, snapshots and passes over it that need it to stay

	unreadable int // the live records that the collector had to leave behind when it last tried
}

func (t *segmentTable) add(file *segment.File) *segmentUse {
	use := &segmentUse{File: file}
	t.all[file.Number], t.last = use, max(t.last, file.Number)
	return use
}

// startLog gives the log a new segment.
func (t *segmentTable) startLog() {
	t.last++
	t.log = t.add(t.dir.NewLog(t.last, t.liveBytes))
}

// newPacked returns a new segment for the packer, which adds it to the table once it has ended.
func (t *segmentTable) newPacked() *segmentUse {
	t.last++
	return &segmentUse{File: t.dir.File(t.last, true)}
}

func (t *segmentTable) retire(u *segmentUse) {
	t.retired = append(t.retired, u)
	delete(t.all, u.Number)
}

// withRetired returns every segment that may have a file.
func (t *segmentTable) withRetired() []*segmentUse {
	return append(slices.Collect(maps.Values(t.all)), t.retired...)
}

// isLive also takes a place in a segment that is gone.
func (t *segmentTable) isLive(p codec.Place) bool {
	u := t.all[p.Segment]
	return u != nil && u.live.Has(int(p.Ordinal))
}

func (t *segmentTable) setLive(p codec.Place) {
	u := t.all[p.Segment]
	u.live.Add(int(p.Ordinal))
	u.liveCount++
	u.liveBytes += int64(p.Length)
	t.liveBytes += int64(p.Length)
}

func (t *segmentTable) setDead(p codec.Place) {
	u := t.all[p.Segment]
	u.live.Remove(int(p.Ordinal))
	u.liveCount--
	u.liveBytes -= int64(p.Length)
	t.liveBytes -= int64(p.Length)
}

// pin keeps a record's segment, whether or not the record is live, until unpin.
func (t *segmentTable) pin(p codec.Place)   { t.all[p.Segment].pins++ }
func (t *segmentTable) unpin(p codec.Place) { t.all[p.Segment].pins-- }

// addHint gives a record its segment and its ordinal, and adds it to the footer.
func (u *segmentUse) addHint(hint *codec.Hint) {
	hint.Place.Segment, hint.Place.Ordinal = u.Number, u.records
	if u.records++; hint.Place.Length >= bulkRecordBytes {
		u.bulkBytes += int64(hint.Place.Length)
	}
	u.footer.Add(hint)
}

// ended reports whether the segment's footer is on disk.
func (u *segmentUse) ended() bool { return u.footerBytes > 0 }

func (u *segmentUse) needed() bool { return u.liveCount > 0 || u.pins > 0 }

// movable reports whether the collector can hope to empty the segment.
func (u *segmentUse) movable() bool { return u.pins == 0 && u.unreadable != u.liveCount }

func (u *segmentUse) bytes() int64 { return int64(u.frameBytes) + int64(u.footerBytes) }

func (u *segmentUse) liveShare() float64 { return float64(u.liveBytes) / float64(u.bytes()) }

// garbage is what moving its live records would surely free. It is zero for a segment that has just been packed.
func (u *segmentUse) garbage() int64 {
	const frames = 2 * segment.HeaderBytes
	packed := u.liveBytes + int64(u.liveCount)*(codec.MaxHintBytes+maxWriteHeadBytes) + frames*(1+u.liveBytes/packFrameBytes)
	return max(u.bytes()-packed, 0)
}

// describe returns the segment's item in a checkpoint.
func (u *segmentUse) describe() codec.Segment {
	return codec.Segment{Number: u.Number, Packed: u.Packed, FrameBytes: u.frameBytes, FooterBytes: u.footerBytes, Live: slices.Clone(u.live)}
}
