package volume

import (
	"errors"
	"fmt"
	"sync"
	"sync/atomic"
	"time"

	"github.com/catenastore/catena/volume/internal/disk"
	"github.com/catenastore/catena/volume/internal/kv"
)

const roomPoll = 100 * time.Millisecond

// room follows the free space on the disk.
type room struct {
	full    atomic.Bool
	crowded atomic.Bool  // Badger has as many tables as the process can hold open
	tables  atomic.Int64 // the size of Badger's tables when last measured
	spent   atomic.Int64 // bytes logged since the free space was last read

	judging sync.Mutex // so that an older verdict cannot overwrite a newer one
}

// Full reports whether free space is under the reserve, or the process is near its
// limit on open files. It clears once there is an eighth to spare. It is safe from
// any goroutine, and reads no disk.
func (s *Store) Full() bool { return s.room.full.Load() || s.room.crowded.Load() }

// spend keeps Full up to date when writes come faster than ticks.
func (s *Store) spend(bytes int64) {
	if s.room.spent.Add(bytes) >= s.limits.reserve/64 {
		s.warn("measure the disk", s.judge())
	}
}

func (s *Store) measure() error {
	usage, err := s.db.Usage()
	if err != nil {
		return err
	}
	s.room.tables.Store(usage.Tables)
	return errors.Join(s.judge(), s.judgeFiles(usage.Files))
}

// judgeFiles keeps compactions within the limit on open files. One that cannot make a
// table drops those records with no error, and all replicas would get there together.
func (s *Store) judgeFiles(tables int) error {
	limit, err := s.opts.fileLimit()
	if err != nil {
		return err
	}
	// A compaction may double the tables, and connections need files too.
	most := (limit - limit/8) / 2
	switch {
	case tables > most && !s.room.crowded.Swap(true):
		s.opts.Logger.Warn("too many files are open, so the disk counts as full: "+
			"raise the limit on open files, and on Linux vm.max_map_count", "tables", tables, "limit", limit)
	case tables <= most-most/8 && s.room.crowded.Swap(false):
		s.opts.Logger.Info("more files may be opened again", "tables", tables, "limit", limit)
	}
	return nil
}

func (s *Store) judge() error {
	s.room.judging.Lock()
	defer s.room.judging.Unlock()
	s.room.spent.Store(0)
	free, err := s.opts.free(s.opts.Dir)
	if err != nil {
		return err
	}
	// The backlog has yet to be written to Badger, and no space comes back without room to compact.
	spare := free - s.backlog.size() - s.room.tables.Load() - s.limits.reserve
	switch {
	case spare < 0 && !s.room.full.Swap(true):
		s.opts.Logger.Warn("the disk is full", "free_bytes", free, "reserve_bytes", s.limits.reserve)
	case spare >= s.limits.reserve/8 && s.room.full.Swap(false):
		s.opts.Logger.Info("the disk has room again", "free_bytes", free)
	}
	return nil
}

// needRoom returns an error unless Badger can take bytes more and still flush its memtables.
func (s *Store) needRoom(bytes int64) error {
	free, err := s.opts.free(s.opts.Dir)
	if need := bytes + 3*s.limits.memtable; err == nil && free < need {
		return fmt.Errorf("%w: %d bytes are free and %d are needed: make room on the disk", disk.ErrFull, free, need)
	}
	return err
}

// awaitRoom waits for needRoom, as long as the store is open.
func (s *Store) awaitRoom(bytes int64) error {
	for {
		if err := s.needRoom(bytes); !disk.IsFull(err) {
			return err
		}
		if !s.sleep(roomPoll) {
			return kv.ErrClosed
		}
	}
}
