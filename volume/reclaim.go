package volume

import (
	"errors"
	"time"

	"github.com/catenastore/catena/volume/internal/disk"
	"github.com/catenastore/catena/volume/internal/kv"
)

// idleTicks without a write make a server idle.
const idleTicks = 3

// quiet tells an idle server from a busy one.
type quiet struct {
	mark  uint64
	ticks int // since the mark moved
}

func (q *quiet) tick(mark uint64) (idle bool) {
	if q.ticks++; q.mark != mark {
		q.mark, q.ticks = mark, 0
	}
	return q.ticks >= idleTicks
}

// reclaimer forces compactions. Badger starts one only when its tables grow, and
// the deletes that free the most space hardly add to them.
type reclaimer struct {
	store *Store
	quiet quiet
	floor int64 // the garbage that the last compaction could not remove
	tight bool  // that compaction ran on a full disk
}

func (s *Store) runReclaimer() {
	r := reclaimer{store: s}
	for pause := s.opts.tick; s.sleep(pause); {
		start := time.Now()
		s.warn("reclaim space", r.step())
		if err := s.db.Err(); err != nil {
			s.opts.Logger.Error("compaction failed", "error", s.fail(err))
			return
		}
		pause = max(s.opts.tick, time.Since(start))
	}
}

func (r *reclaimer) step() error {
	s := r.store
	idle, full := r.quiet.tick(s.Mark()), s.Full()
	if idle || full {
		if err := s.log.Trim(); err != nil {
			return err
		}
	}
	last, live := s.saver.latest(), s.saver.footprint().tables
	usage, err := s.db.Usage()
	if err != nil {
		return err
	}
	garbage := usage.Total - live
	if r.floor = min(r.floor, garbage); full && !r.tight {
		r.floor = min(r.floor, 0)
	}
	// A compaction rewrites the live data, so it must be worth it.
	worth := live + 16*s.limits.memtable
	if full {
		worth = s.limits.memtable / 4
	} else if idle {
		worth = live/4 + s.limits.memtable
	}
	if garbage-r.floor < worth || len(last.Dead) > 0 {
		return nil
	}
	if err := s.needRoom(min(usage.Tables, live+usage.Tables/4)); err != nil {
		return err
	}
	if err := s.db.Compact(s.workers.ShouldStop(), s.needRoom); err != nil {
		return err
	}
	// What a checkpoint did in the meantime may still be removable.
	if usage, err = s.db.Usage(); err == nil && s.saver.latest() == last && s.backlog.size() == 0 {
		r.floor, r.tight = usage.Total-live, full
	}
	return err
}

// sleep reports whether the store is still open after d.
func (s *Store) sleep(d time.Duration) bool {
	select {
	case <-s.workers.ShouldStop():
		return false
	case <-time.After(d):
		return true
	}
}

// warn logs the failure of work that will be tried again. A full disk is reported once, by judge.
func (s *Store) warn(work string, err error) {
	if err != nil && !errors.Is(err, kv.ErrClosed) && !disk.IsFull(err) {
		s.opts.Logger.Warn("background work failed", "work", work, "error", err)
	}
}
