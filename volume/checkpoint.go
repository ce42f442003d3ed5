package volume

import (
	"errors"
	"sync"
	"sync/atomic"
	"time"

	"github.com/catenastore/catena/internal/base/durable"
	"github.com/catenastore/catena/internal/base/wait"
	"github.com/catenastore/catena/placement"
	"github.com/catenastore/catena/volume/internal/codec"
	"github.com/catenastore/catena/volume/internal/disk"
)

// maxCheckpointTicks is the longest that a light load goes without a checkpoint.
const maxCheckpointTicks = 30

// saver is the state of the checkpoints.
type saver struct {
	started     bool
	due, synced wait.Signal
	running     sync.Mutex
	last        atomic.Pointer[saved]

	// Store.mu guards these.
	wanted bool // the next Seal should begin a cut
	cut    *cut // is being saved
}

// saved is what background work needs to know of the last checkpoint. It never changes.
type saved struct {
	generation  uint32
	generations map[placement.VolumeID]uint32
	objects     int64
	entries     int64 // of the order
	fileBytes   int64
}

func (v *saved) cleared(space codec.Keyspace) bool {
	return space.Generation <= v.generation && v.generations[space.Volume] != space.Generation
}

func (s *Store) runCheckpoints() {
	for s.Err() == nil {
		select {
		case <-s.workers.ShouldStop():
			return
		case <-s.saver.due: // another goroutine may have saved that cut by now
		case <-time.After(maxCheckpointTicks * s.opts.tick):
			s.cutIfUnsaved()
		}
		if err := s.saveCut(); err != nil && !errors.Is(err, errClosed) {
			s.opts.Logger.Error("checkpoint failed", "error", err)
		}
	}
}

// unsaved reports whether a checkpoint would save or free anything. It needs mu.
func (s *Store) unsaved() bool {
	for _, u := range s.segments.all {
		if u == s.segments.log && u.frameBytes > 0 || u != s.segments.log && (!u.needed() || u.footerBytes == 0) {
			return true
		}
	}
	return s.saver.wanted || s.order.BufferedBytes() > 0 || s.order.Size().Unsaved
}

// checkpoint returns once all that had been sealed when it was called is in a checkpoint. If some writes
// have not been sealed, it only sees to it that the next Seal begins one.
func (s *Store) checkpoint() error {
	if err := s.saveCut(); err != nil {
		return err
	}
	s.cutIfUnsaved()
	return s.saveCut()
}

func (s *Store) cutIfUnsaved() {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.unsaved() {
		s.saver.wanted = true
		s.beginCut()
	}
}

// saveCut saves the cut that has been begun, if there is one, once its last batch is synced.
func (s *Store) saveCut() error {
	s.saver.running.Lock()
	defer s.saver.running.Unlock()
	s.mu.Lock()
	c := s.saver.cut
	s.mu.Unlock()
	if c == nil {
		return s.Err()
	}
	for s.Mark() < c.Batch && s.Err() == nil {
		if !s.wait(roomPoll, s.saver.synced) {
			return errClosed
		}
	}
	for s.Err() == nil {
		switch err := s.save(c); {
		case err == nil:
			s.endCut(c)
			return nil
		case !disk.IsFull(err):
			return s.fail(err)
		}
		if s.ranOut(); !s.wait(roomPoll, nil) {
			return errClosed
		}
	}
	return s.Err()
}

// save may be repeated if the disk is full. Nothing that the last checkpoint needs changes before the file is replaced.
func (s *Store) save(c *cut) error {
	s.stall.progress.start()
	s.opts.hook("saving")
	if err := c.log.Make(); err != nil {
		return err
	}
	for i, u := range c.uses {
		if err := s.endSegment(u); err != nil {
			return err
		}
		c.Segments[i].FooterBytes = u.footerBytes
	}
	c.Volumes = c.Volumes[:0]
	for _, v := range c.volumes {
		s.mu.Lock()
		c.Volumes = append(c.Volumes, v.encode())
		s.mu.Unlock()
	}
	s.stall.progress.start()
	s.opts.hook("ended")
	return s.order.Flush(func(runs [][]codec.Table) error {
		s.stall.progress.start()
		s.opts.hook("flushed")
		s.mu.Lock()
		c.Runs, c.Ordered = runs, s.sorter.whole(c.round) && len(s.sorter.lacking) == 0
		s.mu.Unlock()
		content := codec.EncodeCheckpoint(&c.Checkpoint)
		c.fileBytes = int64(len(content))
		return durable.Replace(s.folder.path(checkpointFile), content)
	})
}

// endSegment writes the footer of a segment that takes no more records, unless it has one.
func (s *Store) endSegment(u *segmentUse) error {
	if u.footerBytes > 0 {
		return nil
	}
	footer := u.footer.Encode(u.Number)
	if err := u.End(u.frameBytes, footer); err != nil {
		return err
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	u.footerBytes, u.footer = uint32(len(footer)), codec.Footer{}
	return nil
}

func (s *Store) endCut(c *cut) {
	s.opts.hook("saved")
	c.entries = s.order.Size().Entries
	s.saver.last.Store(new(c.saved))
	for _, u := range c.unneeded {
		s.collected.Add(u.bytes())
		s.warn("remove a segment", s.segments.dir.Remove(u.File))
	}
	s.opts.hook("removed")
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.saver.cut = nil; s.saver.wanted || s.logFill() >= 1 {
		s.beginCut()
	}
	close(c.done)
	s.collectDue.Raise()
	s.mergeDue.Raise()
}
