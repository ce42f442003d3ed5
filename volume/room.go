package volume

import (
	"errors"
	"sync"
	"sync/atomic"
	"time"

	"github.com/catenastore/catena/volume/internal/segment"
)

const roomPoll = 100 * time.Millisecond

// room follows the free space on the disk.
type room struct {
	full  atomic.Bool
	spent atomic.Int64 // bytes logged since the free space was last read

	judging sync.Mutex // so that an older verdict cannot overwrite a newer one
}

// Full reports whether free space is under the reserve. It clears once there is an eighth to spare. It reads no disk.
func (s *Store) Full() bool { return s.room.full.Load() }

// spend keeps Full up to date when writes come faster than ticks.
func (s *Store) spend(bytes int64) {
	if s.room.spent.Add(bytes) >= s.limits.reserve/64 {
		s.warn("measure the disk", s.judge())
	}
}

// neededBytes must stay free, since no space comes back without room to merge the tables and to pack a segment.
func (s *Store) neededBytes() int64 {
	s.mu.Lock()
	grown := s.segmentBytes() - s.limits.segment
	s.mu.Unlock()
	return s.limits.reserve + s.order.Size().Bytes + grown
}

func (s *Store) judge() error {
	s.room.judging.Lock()
	defer s.room.judging.Unlock()
	s.room.spent.Store(0)
	free, err := s.opts.free(s.opts.Dir)
	if err != nil {
		return err
	}
	switch spare := free - s.neededBytes(); {
	case spare < 0 && !s.room.full.Swap(true):
		s.opts.Logger.Warn("the disk is full", "free_bytes", free, "reserve_bytes", s.limits.reserve)
	case spare >= s.limits.reserve/8 && s.room.full.Swap(false):
		s.opts.Logger.Info("the disk has room again", "free_bytes", free)
	}
	return nil
}

// keepSpare sets space aside for the next log segment, unless that would take the last of it.
func (s *Store) keepSpare(now urgency) error {
	if now != whenBusy {
		if err := s.segments.dir.TrimSpares(1); err != nil {
			return err
		}
	}
	if free, err := s.opts.free(s.opts.Dir); err != nil || free < 3*s.limits.segment {
		return err
	}
	return s.segments.dir.KeepSpare()
}

// ranOut is for a write that has found no room at all. It gives back the space that the store has set
// aside, but for a little of the log's, so that a checkpoint can end and free what has been deleted.
func (s *Store) ranOut() {
	s.room.full.Store(true)
	keep := map[*segment.File]int64{}
	s.mu.Lock()
	for _, u := range s.segmentFiles() {
		if u.footerBytes == 0 {
			keep[u.File] = int64(segment.FooterOffset(u.frameBytes))
		}
	}
	keep[s.segments.log.File] += s.limits.segment / 4
	s.mu.Unlock()
	err := s.segments.dir.TrimSpares(0)
	for file, size := range keep {
		err = errors.Join(err, file.Shrink(size))
	}
	s.warn("give back space", err)
}
