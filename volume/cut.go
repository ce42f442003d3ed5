package volume

import (
	"github.com/catenastore/catena/placement"
	"github.com/catenastore/catena/volume/internal/codec"
)

const (
	// A very large store has segments of up to this many times the usual size, and so fewer of them.
	maxSegmentScale = 8
	// While a checkpoint runs, the log may grow to this many segments' worth before it waits.
	maxLogFill = 3
)

// cut is the store as it was between two batches.
type cut struct {
	codec.Checkpoint
	saved
	volumes  []*savedVolume
	uses     []*segmentUse // one for each of Segments
	unneeded []*segmentUse
	log      *segmentUse
	round    uint64 // of the sorter
	done     chan struct{}
}

// savedVolume is a volume's item in a checkpoint. To keep a cut quick, it is encoded later,
// but before the volume's next write. Store.mu guards it.
type savedVolume struct {
	replica *replica
	encoded []byte
}

func (v *savedVolume) encode() []byte {
	if r := v.replica; v.encoded == nil {
		v.encoded = codec.EncodeVolume(&codec.Volume{
			ID: r.space.Volume, Generation: r.space.Generation, Digest: r.digest, Pieces: r.pieceCount, State: r.state, Records: r.sent,
		})
	}
	return v.encoded
}

// unsave comes before each change to a replica. It needs mu.
func (r *replica) unsave() {
	if r.saved != nil {
		r.saved.encode()
		r.saved = nil
	}
}

// segmentBytes is the size at which a segment ends. It grows with the store, so that neither the
// number of files nor the cost of checkpoints gets out of hand. It needs mu.
func (s *Store) segmentBytes() int64 {
	scaled := max(s.limits.segment, s.segments.liveBytes/512, 4*s.saver.last.Load().fileBytes)
	return min(scaled, maxSegmentScale*s.limits.segment)
}

// logFill says how full the log's segment is: at 1 it should end. It needs mu.
func (s *Store) logFill() float64 {
	return max(float64(s.segments.log.frameBytes)/float64(s.segmentBytes()), float64(s.order.BufferedBytes())/float64(s.limits.noted))
}

// checkpointBehind returns a channel to wait on if a batch must wait for a checkpoint.
func (s *Store) checkpointBehind(b *Batch) <-chan struct{} {
	s.mu.Lock()
	defer s.mu.Unlock()
	if c := s.saver.cut; c != nil && c.Batch < b.number && s.logFill() >= maxLogFill {
		return c.done
	}
	return nil
}

// wantCheckpoint begins a cut now or, if there are writes that have not been sealed, at the next Seal.
func (s *Store) wantCheckpoint() {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.saver.wanted = true
	s.beginCut()
}

// beginCut ends the log's segment, and notes what a checkpoint must say. It needs mu.
func (s *Store) beginCut() {
	if s.saver.cut != nil || s.open.bytes > 0 {
		return
	}
	t := &s.segments
	if t.log.frameBytes > 0 {
		t.log = t.add(t.newFile(false))
		s.open.segment, s.open.offset = t.log, 0
	}
	c := &cut{log: t.log, round: s.sorter.round.Load(), done: make(chan struct{})}
	c.Batch, c.Log, c.Generation = s.open.number-1, t.log.Number, s.generation
	c.generation, c.generations = s.generation, make(map[placement.VolumeID]uint32, len(s.replicas))
	for v, r := range s.replicas {
		if r.space.Generation == 0 {
			continue
		}
		if r.saved == nil {
			r.saved = &savedVolume{replica: r}
		}
		c.volumes, c.generations[v], c.objects = append(c.volumes, r.saved), r.space.Generation, c.objects+int64(r.digest.Count)
	}
	for number, u := range t.all {
		switch {
		case u == t.log:
		case u.needed():
			c.uses, c.Segments = append(c.uses, u), append(c.Segments, u.describe())
		default:
			c.unneeded = append(c.unneeded, u)
			delete(t.all, number)
		}
	}
	s.order.Freeze()
	s.saver.cut, s.saver.wanted = c, false
	s.saver.due.Raise()
}
