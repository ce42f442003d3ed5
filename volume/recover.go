package volume

import (
	"bytes"
	"errors"
	"fmt"
	"io/fs"
	"runtime"
	"slices"
	"strings"
	"syscall"

	"golang.org/x/sync/errgroup"

	"github.com/catenastore/catena/chain"
	"github.com/catenastore/catena/placement"
	"github.com/catenastore/catena/volume/internal/codec"
	"github.com/catenastore/catena/volume/internal/kv"
	"github.com/catenastore/catena/volume/internal/values"
	"github.com/catenastore/catena/volume/internal/wal"
)

// losses holds the volumes that must open as lost.
type losses map[placement.VolumeID]loss

type loss struct {
	sent  bool            // Sent is incomplete
	epoch placement.Epoch // the highest in the log beyond its damage
}

// recover rebuilds the store from the last checkpoint and the log.
func (s *Store) recover() error {
	if err := s.needRoom(0); err != nil {
		return err
	}
	last, err := s.folder.load(s.limits.segment)
	if err != nil {
		return err
	}
	if err := s.openBadger(); err != nil {
		return err
	}
	if s.values, err = values.Open(s.folder.path(valuesDir), s.limits.valueFile); err != nil {
		return err
	}
	lost, err := s.loadVolumes(last)
	if err != nil {
		return err
	}
	if err := s.findLeftovers(last); err != nil {
		return err
	}
	s.saver.publish(last, s.db)
	s.fitCache(last)

	var logged wal.Recovery
	if s.log, logged, err = wal.Open(s.folder.logOptions(s.limits.segment), last.Batch); err != nil {
		return err
	}
	s.generation = last.Generation
	s.mark.Store(last.Batch)
	s.open = &Batch{store: s, number: last.Batch + 1}
	if err := s.replay(logged, lost); err != nil {
		return beyondRepair(err)
	}
	if len(lost) > 0 || logged.Damaged {
		if err := s.markLost(lost, logged.Last); err != nil {
			return err
		}
	}
	return s.measure()
}

func (s *Store) openBadger() error {
	db, err := kv.Open(kv.Options{
		Dir:           s.folder.path(badgerDir),
		MemtableBytes: s.limits.memtable,
		RecordBytes:   codec.MaxRecordBytes,
		Logger:        s.opts.Logger,
	})
	if err == nil {
		s.db = db
		return nil
	}
	// Emptying the folder is bad advice when its files are sound. Badger keeps only the text of a cause.
	for _, cause := range []error{
		fs.ErrPermission, syscall.EPERM, syscall.EROFS, syscall.EMFILE, syscall.ENFILE,
		syscall.ENOMEM, syscall.ENOSPC, syscall.EDQUOT, syscall.EWOULDBLOCK,
	} {
		if strings.Contains(err.Error(), cause.Error()) {
			return fmt.Errorf("open Badger: %w", err)
		}
	}
	return beyondRepair(fmt.Errorf("open Badger: %w", err))
}

func (s *Store) loadVolumes(last *codec.Checkpoint) (losses, error) {
	s.saver.shadows = make(map[placement.VolumeID]*shadow, len(last.Volumes))
	loaders := make(map[placement.VolumeID]*loader, len(last.Volumes))
	var group errgroup.Group
	group.SetLimit(runtime.GOMAXPROCS(0))
	for id, summary := range last.Volumes {
		l := &loader{summary: summary, replica: s.replica(id), shadow: &shadow{}}
		l.replica.space.Generation = summary.Generation
		loaders[id], s.saver.shadows[id] = l, l.shadow
		group.Go(func() error { return l.load(s, last.Timestamp) })
	}
	if err := group.Wait(); err != nil {
		return nil, err
	}
	lost := make(losses)
	for id, l := range loaders {
		if l.damaged {
			lost[id] = loss{sent: l.sentLost}
			s.saver.leftovers = append(s.saver.leftovers, l.unreadable...)
		}
	}
	return lost, nil
}

// findLeftovers lists the records of a checkpoint that was cut short. The next
// one covers the same batches and more, so it writes again whichever still count.
func (s *Store) findLeftovers(last *codec.Checkpoint) error {
	v := &s.saver
	if v.timestamp = max(s.db.LastTimestamp(), last.Timestamp); v.timestamp == last.Timestamp {
		return nil
	}
	err := s.db.Walk(kv.Range{Timestamp: kv.Latest, Since: last.Timestamp}, func(c *kv.Cursor) error {
		for ; c.Valid(); c.Next() {
			v.leftovers = append(v.leftovers, bytes.Clone(c.Key()))
		}
		return nil
	})
	if errors.Is(err, chain.ErrDamaged) {
		return beyondRepair(err)
	} else if err != nil {
		return err
	}
	return s.undoMoves(last.Timestamp)
}

// undoMoves puts back the places that a checkpoint changed before it was cut
// short. No batch in the log would write a moved value's record again.
func (s *Store) undoMoves(timestamp uint64) error {
	v, w := &s.saver, s.db.NewWriter(s.saver.timestamp+1, s.needRoom)
	v.timestamp++
	v.leftovers = slices.DeleteFunc(v.leftovers, func(key []byte) bool {
		if kind, _ := codec.SplitKey(key); kind != codec.KindValue {
			return false
		}
		record, err := s.db.Get(timestamp, key)
		if err == nil {
			w.Set(key, record)
		}
		return err == nil
	})
	return w.Finish()
}

func (s *Store) replay(logged wal.Recovery, lost losses) error {
	for _, entry := range logged.Entries {
		writes, err := codec.DecodeWrites(entry)
		if err != nil {
			return fmt.Errorf("batch %d: %w", s.open.number, err)
		}
		for _, w := range writes {
			if !follows(s.State(w.Volume), w) {
				return fmt.Errorf("batch %d does not follow the checkpoint of volume %d", s.open.number, w.Volume)
			}
			if s.Write(w); w.Kind == chain.WriteClear {
				delete(lost, w.Volume)
			}
		}
		s.enqueue(s.Seal())
	}
	if !logged.Damaged {
		return nil
	}
	// The missing batches may have written to any volume.
	s.opts.Logger.Error("the log is damaged", "batch", s.open.number)
	for id, r := range s.replicas {
		if r.space.Generation != 0 {
			lost[id] = loss{sent: lost[id].sent}
		}
	}
	for _, entry := range logged.Strays {
		writes, err := codec.DecodeWrites(entry)
		if err != nil {
			return err
		}
		for _, w := range writes {
			lost[w.Volume] = loss{lost[w.Volume].sent, max(lost[w.Volume].epoch, w.Standing.Epoch)}
		}
	}
	return nil
}

// follows reports whether State.Apply accepts a write.
func follows(state *chain.State, w chain.Write) bool {
	if w.Kind == chain.WriteAppend {
		return w.Update.Seq == state.Received()+1
	}
	return w.Kind != chain.WriteCommit || state.Committed <= w.Seq && w.Seq <= state.Received()
}

// markLost records the losses by a checkpoint, since the log may have a gap.
// A crash before it ends leaves the evidence for the next Open.
func (s *Store) markLost(lost losses, lastBatch uint64) error {
	s.open.number = lastBatch + 1
	for id, l := range lost {
		s.opts.Logger.Error("a volume is damaged and needs a new copy", "volume", id)
		state := s.State(id)
		w := chain.Write{Kind: chain.WriteStanding, Volume: id}
		w.Standing = chain.Standing{Epoch: max(state.Epoch, l.epoch), Phase: chain.PhaseLost, Damaged: true}
		if l.sent {
			w.Kind, w.Seq, w.Ledger = chain.WriteRebase, state.Committed, &state.Ledger
		}
		s.Write(w)
	}
	b := s.Seal()
	b.number = lastBatch + 1 // even if it is empty
	s.open.number = b.number + 1
	s.enqueue(b)
	if err := s.needRoom(s.backlog.size()); err != nil {
		return err
	}
	return s.checkpoint()
}
