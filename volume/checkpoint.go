package volume

import (
	"bytes"
	"errors"
	"maps"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/catenastore/catena/placement"
	"github.com/catenastore/catena/volume/internal/codec"
	"github.com/catenastore/catena/volume/internal/disk"
	"github.com/catenastore/catena/volume/internal/kv"
)

const (
	maxCheckpointTicks = 30 // the longest that a light load keeps a batch out of Badger
	maxSweptKeys       = 20_000
)

// saver is the state of the checkpoints.
type saver struct {
	running   sync.Mutex
	shadows   map[placement.VolumeID]*shadow
	folded    folding
	timestamp uint64   // the highest that Badger may hold
	leftovers [][]byte // keys to remove before the next checkpoint
	sweepFrom []byte   // in the first dead space
	broken    bool     // a checkpoint failed, and the shadows are ahead of Badger

	snapshots atomic.Int32 // that are open, and may read any file of values
	asked     atomic.Bool  // a snapshot waits for the next checkpoint

	// While mu is held, Badger discards nothing that last names.
	mu   sync.RWMutex
	last *codec.Checkpoint // never edited
	live footprint         // of its objects
}

func (v *saver) latest() *codec.Checkpoint {
	v.mu.RLock()
	defer v.mu.RUnlock()
	return v.last
}

// hold returns the last checkpoint, which stays readable until release. That may be
// called twice, so that a walk can let go as soon as its cursor is open.
func (v *saver) hold() (last *codec.Checkpoint, release func()) {
	v.mu.RLock()
	return v.last, sync.OnceFunc(v.mu.RUnlock)
}

func (v *saver) footprint() footprint {
	v.mu.RLock()
	defer v.mu.RUnlock()
	return v.live
}

func (s *Store) runCheckpoints() {
	ticker := time.NewTicker(s.opts.tick)
	defer ticker.Stop()
	mark, ticks := s.Mark(), 0
	for {
		select {
		case <-s.workers.ShouldStop():
			return
		case <-s.backlog.due:
			if !s.saver.asked.Swap(false) && !s.checkpointDue() && !s.sweepDue() {
				continue
			}
		case <-ticker.C:
			idle := mark == s.Mark()
			mark = s.Mark()
			if ticks++; !idle && !s.Full() && ticks < maxCheckpointTicks {
				continue
			}
		}
		if s.backlog.size() == 0 && !s.sweepDue() {
			continue
		}
		if err := s.checkpoint(); err != nil {
			if !errors.Is(err, kv.ErrClosed) {
				s.opts.Logger.Error("checkpoint failed", "error", s.fail(err))
			}
			return
		}
		if ticks = 0; s.sweepDue() {
			signal(s.backlog.due)
		}
	}
}

func (s *Store) sweepDue() bool { return len(s.saver.latest().Dead) > 0 }

// checkpoint writes every synced batch to Badger, and makes the given moves.
func (s *Store) checkpoint(moves ...move) error {
	v := &s.saver
	v.running.Lock()
	defer v.running.Unlock()
	if v.broken {
		return kv.ErrClosed
	}
	v.broken = true
	s.stall.progress.start()

	next := *v.latest()
	next.Volumes, next.Dead = maps.Clone(next.Volumes), slices.Clone(next.Dead)
	s.fold()
	folded := v.folded
	v.folded, next.Batch = folding{}, max(next.Batch, folded.batch)
	if err := s.writeRecords(&next, folded.changed, moves); err != nil {
		return err
	}
	s.opts.hook("saved")
	for err := s.folder.saveCheckpoint(&next); err != nil; err = s.folder.saveCheckpoint(&next) {
		if !disk.IsFull(err) {
			return err
		}
		if !s.sleep(roomPoll) {
			return kv.ErrClosed
		}
	}
	s.opts.hook("named")

	v.publish(&next, s.db)
	s.log.Release(next.Batch)
	for _, id := range folded.changed {
		s.settle(id, next.Batch)
	}
	s.fitCache(&next)
	s.backlog.release(folded.bytes)
	v.broken = false
	return nil
}

// writeRecords brings Badger up to the shadows, and describes the outcome in next.
func (s *Store) writeRecords(next *codec.Checkpoint, changed []placement.VolumeID, moves []move) error {
	v := &s.saver
	if len(v.leftovers) > 0 {
		w := s.newWriter()
		for _, key := range v.leftovers {
			w.Delete(key)
		}
		if err := w.Finish(); err != nil {
			return err
		}
		v.leftovers = nil
	}
	w := &recorder{Writer: s.newWriter(), store: s}
	next.Timestamp = v.timestamp
	for i := range moves {
		s.relocate(&moves[i], w)
	}
	for _, id := range changed {
		volume := v.shadows[id]
		if old, ok := next.Volumes[id]; ok && old.Generation != volume.space.Generation {
			next.Dead = append(next.Dead, codec.Space{Generation: old.Generation, Volume: id})
		}
		if volume.space.Generation == 0 {
			delete(next.Volumes, id)
			delete(v.shadows, id)
			continue
		}
		next.Volumes[id] = volume.save(w)
		next.Generation = max(next.Generation, volume.space.Generation)
		volume.unsaved = nil
	}
	s.sweep(next, w.Writer)
	return w.finish()
}

// sweep removes some of the records of cleared volumes.
func (s *Store) sweep(next *codec.Checkpoint, w *kv.Writer) {
	v := &s.saver
	for budget := maxSweptKeys; budget > 0 && len(next.Dead) > 0; {
		var keys [][]byte
		span := kv.Range{Timestamp: kv.Latest, Prefix: next.Dead[0].Prefix(), From: v.sweepFrom}
		v.sweepFrom = nil
		err := s.db.Walk(span, func(c *kv.Cursor) error {
			for ; c.Valid() && budget > 0; c.Next() {
				keys = append(keys, bytes.Clone(c.Key()))
				budget -= 1 + len(c.Key())/256
			}
			if c.Valid() {
				v.sweepFrom = bytes.Clone(c.Key())
			}
			return nil
		})
		if err != nil {
			s.opts.Logger.Warn("a cleared volume leaves unreadable records", "volume", next.Dead[0].Volume, "error", err)
		}
		for _, key := range keys {
			w.Delete(key)
		}
		if v.sweepFrom == nil {
			next.Dead = next.Dead[1:]
		}
	}
}

func (v *saver) publish(c *codec.Checkpoint, db *kv.DB) {
	var live footprint
	for _, volume := range v.shadows {
		live.tables += volume.footprint.tables
		live.values += volume.footprint.values
	}
	v.mu.Lock()
	defer v.mu.Unlock()
	v.last, v.live = c, live
	db.Discard(c.Timestamp)
}
