package volume

import (
	"sync"
	"sync/atomic"
	"time"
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
