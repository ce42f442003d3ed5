package volume

import (
	"errors"
	"time"

	"github.com/catenastore/catena/volume/internal/disk"
	"github.com/catenastore/catena/volume/internal/kv"
)

// The share of a value-log file that must be dead before it is rewritten.
const (
	deadShareBusy = 0.5
	deadShareIdle = 0.2
	deadShareFull = 0.02
)

// idleTicks without a write make a server idle.
const idleTicks = 3

// runCollector keeps Full up to date, and collects the values that Badger's own compactions found dead.
func (s *Store) runCollector() {
	for s.sleep(s.opts.tick) {
		s.warn("collect dead values", s.collect(deadShareBusy))
	}
}

func (s *Store) collect(deadShare float64) error {
	for {
		usage, err := s.measure()
		if err != nil || s.stopping() {
			return err
		}
		if err := s.needRoom(usage.LargestValueLog); err != nil {
			return err
		}
		if collected, err := s.db.Collect(deadShare); !collected {
			return err
		}
	}
}

// reclaimer forces compactions. Badger starts one only when its tables grow, and
// the deletes that free the most space hardly add to them.
type reclaimer struct {
	store *Store
	mark  uint64
	quiet int   // ticks since the mark moved
	floor int64 // the garbage that the last compaction could not remove
	tight bool  // that compaction ran on a full disk
}

func (s *Store) runReclaimer() {
	r := reclaimer{store: s}
	for pause := s.opts.tick; s.sleep(pause); {
		start := time.Now()
		s.warn("reclaim space", r.step())
		pause = max(s.opts.tick, time.Since(start))
	}
}

func (r *reclaimer) step() error {
	s := r.store
	if r.quiet++; r.mark != s.Mark() {
		r.mark, r.quiet = s.Mark(), 0
	}
	idle, full := r.quiet >= idleTicks, s.Full()
	if idle || full {
		if err := s.log.Trim(); err != nil {
			return err
		}
	}
	last, live := s.saver.latest(), s.saver.liveBytes.Load()
	usage, err := s.db.Usage()
	if err != nil {
		return err
	}
	garbage := usage.Total - live
	if r.floor = min(r.floor, garbage); full && !r.tight {
		r.floor = min(r.floor, 0)
	}
	// A compaction rewrites the live data, so it must be worth it.
	worth, deadShare := live+16*s.limits.memtable, deadShareBusy
	if full {
		worth, deadShare = s.limits.memtable/4, deadShareFull
	} else if idle {
		worth, deadShare = live/4+s.limits.memtable, deadShareIdle
	}
	if garbage-r.floor < worth || len(last.Dead) > 0 {
		return nil
	}
	if err := s.needRoom(min(usage.Tables, live+usage.Tables/4)); err != nil {
		return err
	}
	if err := s.removeStrays(); err != nil {
		return err
	}
	if err := s.db.Compact(s.workers.ShouldStop(), s.needRoom); err != nil {
		return err
	}
	if err := s.collect(deadShare); err != nil {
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
