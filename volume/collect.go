package volume

import (
	"bytes"
	"errors"
	"maps"
	"slices"

	"github.com/catenastore/catena/chain"
	"github.com/catenastore/catena/volume/internal/codec"
	"github.com/catenastore/catena/volume/internal/kv"
)

// deadShare of a file of values must be dead before the rest is moved out.
var deadShare = [...]float64{whenBusy: 0.5, whenIdle: 0.2, whenFull: 0.02}

// maxMovedBytes bounds the moves of one collection, and so the memory for their keys.
const maxMovedBytes = 128 << 20

var errSnapshotOpen = errors.New("a snapshot may still read the file")

// move takes a live value out of a file that is to go.
type move struct {
	space codec.Space
	key   []byte
	from  codec.Place
	err   error // set by the checkpoint if the value is still there
}

// runCollector keeps Full up to date, and removes the dead values.
func (s *Store) runCollector() {
	var watch garbageWatch
	for s.sleep(s.opts.tick) {
		s.warn("measure the disk", s.measure())
		now, last, live := watch.tick(s), s.saver.latest(), s.saver.footprint().values
		watch.urgency = min(watch.urgency, now) // so that each new lull or shortage brings a fresh look
		// A census reads the place of every value, so it must be worth it.
		file := s.limits.valueFile
		worth := [...]int64{whenBusy: live/4 + 2*file, whenIdle: live/16 + file/8, whenFull: -live}[now]
		if !watch.due(now, last, s.values.Bytes()-live, worth) || s.saver.snapshots.Load() > 0 {
			continue
		}
		complete, err := s.collect(now)
		if !errors.Is(err, errSnapshotOpen) {
			s.warn("collect dead values", err)
		}
		if complete {
			watch.passed(now, s.saver.latest(), s.values.Bytes()-s.saver.footprint().values)
		}
	}
}

// collect removes the files that are dead enough. It reports whether none of those is left.
func (s *Store) collect(now urgency) (complete bool, err error) {
	c, err := s.beginCensus(now != whenBusy)
	if err != nil || len(c.sizes) == 0 {
		return err == nil, err
	}
	if err := c.count(); err != nil {
		return errors.Is(err, chain.ErrDamaged), err
	}
	maps.DeleteFunc(c.sizes, func(file uint64, size int64) bool { return float64(c.live[file]) > (1-deadShare[now])*float64(size) })
	moves, complete, err := c.plan()
	if err != nil {
		return false, err
	}
	// The emptiest go first, since they make room for the moves.
	for _, file := range slices.SortedFunc(maps.Keys(c.sizes), func(a, b uint64) int { return int(c.live[a] - c.live[b]) }) {
		if err := s.evacuate(file, moves[file], c.live[file]); err != nil || s.stopping() {
			return false, err
		}
	}
	return complete, nil
}

func (s *Store) evacuate(file uint64, moves []move, bytes int64) error {
	if len(moves) > 0 {
		if err := s.needRoom(bytes); err != nil {
			return err
		}
		if err := s.checkpoint(moves...); errors.Is(err, kv.ErrClosed) {
			return err
		} else if err != nil {
			return s.fail(err)
		}
	}
	if i := slices.IndexFunc(moves, func(m move) bool { return m.err != nil }); i >= 0 {
		s.warn("move a value", moves[i].err)
		return nil
	}
	// A snapshot that opens from now on is of a checkpoint that has no use for the file.
	if s.saver.snapshots.Load() > 0 {
		return errSnapshotOpen
	}
	s.opts.hook("emptied")
	return s.values.Remove(file)
}

// relocate makes a move, unless this checkpoint or an earlier one has replaced the value.
func (s *Store) relocate(m *move, w *recorder) {
	volume := s.saver.shadows[m.space.Volume]
	if volume == nil || volume.space != m.space {
		return
	}
	if _, id := codec.SplitKey(m.key); volume.unsaved != nil && volume.unsaved.objects[string(id)].ID != "" {
		return
	}
	record, err := s.db.Get(kv.Latest, m.key)
	if errors.Is(err, kv.ErrNotFound) || (err == nil && !bytes.Equal(record, codec.EncodePlace(m.key, m.from))) {
		return
	}
	var value []byte
	if m.err = err; err == nil {
		value, m.err = s.values.Read(m.from)
	}
	if m.err == nil {
		w.setValue(m.key, value)
	}
}
