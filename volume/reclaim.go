package volume

import "time"

// runReclaimer forces compactions. Badger starts one only when its tables grow, and
// the deletes that free the most space hardly add to them.
func (s *Store) runReclaimer() {
	var watch garbageWatch
	for pause := s.opts.tick; s.sleep(pause); {
		start := time.Now()
		s.warn("reclaim space", s.reclaim(&watch))
		if err := s.db.Err(); err != nil {
			s.opts.Logger.Error("compaction failed", "error", s.fail(err))
			return
		}
		pause = max(s.opts.tick, time.Since(start))
	}
}

func (s *Store) reclaim(watch *garbageWatch) error {
	now := watch.tick(s)
	if now != whenBusy {
		if err := s.log.Trim(); err != nil {
			return err
		}
	}
	last, live := s.saver.latest(), s.saver.footprint().tables
	usage, err := s.db.Usage()
	if err != nil {
		return err
	}
	// A compaction rewrites the live data, so it must be worth it.
	memtable := s.limits.memtable
	worth := [...]int64{whenBusy: live + 16*memtable, whenIdle: live/4 + memtable, whenFull: memtable / 4}[now]
	if !watch.due(now, last, usage.Total-live, worth) || len(last.Dead) > 0 {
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
		watch.passed(now, last, usage.Total-live)
	}
	return err
}
