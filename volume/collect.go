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

// The share of a file of values that must be dead before the rest is moved out.
const (
	deadShareBusy = 0.5
	deadShareIdle = 0.2
	deadShareFull = 0.02
)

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
	var (
		quiet     quiet
		floor     int64 // the garbage that the last collection left
		lastShare float64
		done      *codec.Checkpoint // as of which it has run
	)
	for s.sleep(s.opts.tick) {
		s.warn("measure the disk", s.measure())
		last, live := s.saver.latest(), s.saver.footprint().values
		garbage := s.values.Bytes() - live
		// A census reads the place of every value, so it must be worth it.
		share, worth := deadShareBusy, live/4+2*s.limits.valueFile
		if idle := quiet.tick(s.Mark()); s.Full() {
			share, worth = deadShareFull, -live
		} else if idle {
			share, worth = deadShareIdle, live/16+s.limits.valueFile/8
		}
		if floor = min(floor, garbage); share < lastShare {
			floor, done = min(floor, 0), nil
		}
		if lastShare = share; garbage-floor < worth || last == done || s.saver.snapshots.Load() > 0 {
			continue
		}
		complete, err := s.collect(share)
		if !errors.Is(err, errSnapshotOpen) {
			s.warn("collect dead values", err)
		}
		if complete {
			floor, done = s.values.Bytes()-s.saver.footprint().values, s.saver.latest()
		}
	}
}

// collect removes the files of which at least the given share is dead. It reports whether none of those is left.
func (s *Store) collect(deadShare float64) (complete bool, err error) {
	c, err := s.beginCensus(deadShare < deadShareBusy)
	if err != nil || len(c.sizes) == 0 {
		return err == nil, err
	}
	if err := c.count(); err != nil {
		return errors.Is(err, chain.ErrDamaged), err
	}
	maps.DeleteFunc(c.sizes, func(file uint64, size int64) bool { return float64(c.live[file]) > (1-deadShare)*float64(size) })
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
