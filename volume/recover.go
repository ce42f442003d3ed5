package volume

import (
	"errors"
	"fmt"

	"github.com/catenastore/catena/chain"
	"github.com/catenastore/catena/placement"
	"github.com/catenastore/catena/volume/internal/codec"
	"github.com/catenastore/catena/volume/internal/disk"
	"github.com/catenastore/catena/volume/internal/order"
	"github.com/catenastore/catena/volume/internal/segment"
)

// losses holds the volumes that must open as lost.
type losses map[placement.VolumeID]loss

type loss struct {
	sent  bool            // Sent is incomplete
	epoch placement.Epoch // the highest in the log beyond its damage
}

// recover rebuilds the store from the last checkpoint and the log. Nothing else uses the store yet.
func (s *Store) recover() error {
	last, err := s.folder.load()
	if err != nil {
		return err
	}
	s.secret, s.generation = [2]uint64{s.folder.salt(), s.folder.identity.Token}, last.Generation
	volumes := make([]*codec.Volume, len(last.Volumes))
	for i, encoded := range last.Volumes {
		if volumes[i], err = codec.DecodeVolume(encoded); err != nil {
			return beyondRepair(err)
		}
	}
	logs, err := s.openSegments(last)
	if err != nil {
		return err
	}
	if err := s.openOrder(last); err != nil {
		return err
	}
	lost, err := s.loadVolumes(last, volumes)
	if err != nil {
		return err
	}
	if len(lost) > 0 { // the order still has what the index has lost
		s.sorter.round.Store(1)
	}
	r := replay{store: s, next: last.Batch + 1, lost: lost, damaged: len(logs) == 0 || logs[0].Number != last.Log}
	if err := r.run(logs); err != nil {
		return err
	}
	s.segments.log = s.segments.add(s.segments.newFile(false))
	s.mark.Store(r.next - 1)
	s.openBatch(r.next)
	if r.damaged || len(lost) > 0 {
		s.markLost(lost)
		if err := s.saveLosses(); err != nil {
			return err
		}
	} else if r.next > 1 {
		s.beginCut() // which names the new log segment, so that its loss would show
	}
	return s.judge()
}

// openSegments returns the log beyond the checkpoint. It removes what a crash left of the collector's work.
func (s *Store) openSegments(last *codec.Checkpoint) (logs []*segment.File, err error) {
	limit, err := s.opts.fileLimit()
	if err != nil {
		return nil, err
	}
	dir, files, err := segment.Open(segment.Options{
		Path: s.folder.path(segmentsDir), Salt: s.folder.salt(), LogBytes: s.limits.segment + s.limits.segment/8,
		OpenFiles: min(limit/4, 1<<14), // connections may take half, and Linux allows 65,530 mappings by default
	})
	if err != nil {
		return nil, err
	}
	s.segments = segments{dir: dir, all: make(map[uint32]*segmentUse), last: last.Log}
	for _, saved := range last.Segments {
		u := s.segments.add(dir.File(saved.Number, saved.Packed))
		u.frameBytes, u.footerBytes = saved.FrameBytes, saved.FooterBytes
	}
	for _, f := range files {
		switch s.segments.last = max(s.segments.last, f.Number); {
		case !f.Packed && f.Number >= last.Log:
			logs = append(logs, f)
		case s.segments.all[f.Number] == nil:
			err = errors.Join(err, dir.Remove(f))
		}
	}
	return logs, err
}

func (s *Store) openOrder(last *codec.Checkpoint) (err error) {
	s.order, err = order.Open(s.folder.path(orderDir), last.Runs)
	if errors.Is(s.distrust(0, err), errReordering) {
		return nil
	}
	if !last.Ordered {
		s.sorter.round.Store(1)
	}
	return err
}

// loadVolumes makes the indexes, and checks them against each volume's digest.
func (s *Store) loadVolumes(last *codec.Checkpoint, volumes []*codec.Volume) (losses, error) {
	summary := &saved{generation: last.Generation, generations: map[placement.VolumeID]uint32{}, entries: s.order.Size().Entries}
	for _, v := range volumes {
		s.setGeneration(s.replica(v.ID), v.Generation)
		summary.generations[v.ID], summary.objects = v.Generation, summary.objects+int64(v.Digest.Count)
	}
	s.saver.last.Store(summary)

	if err := s.reindex(last.Segments, volumes); err != nil {
		return nil, err
	}

	lost := make(losses)
	for _, v := range volumes {
		whole, err := s.loadState(v)
		if err != nil {
			return nil, err
		}
		if r := s.replicas[v.ID]; !whole || r.digest != v.Digest || r.pieceCount != v.Pieces {
			lost[v.ID] = loss{sent: !whole}
		}
	}
	return lost, nil
}

// loadState reports whether all of Sent could be read. If not it has stand-ins, which let the log replay.
func (s *Store) loadState(v *codec.Volume) (whole bool, err error) {
	r := s.replicas[v.ID]
	r.state, whole = v.State, true
	for i, u := range r.state.Sent {
		place, seq := v.Records[i].Place, r.state.Committed+chain.Seq(i+1)
		use := s.segments.all[place.Segment]
		if use == nil {
			return false, beyondRepair(fmt.Errorf("the checkpoint lacks segment %d", place.Segment))
		}
		record, err := span{piece: piece{place: place, sum: v.Records[i].Sum}, file: use.File}.read("", true)
		if err != nil && !errors.Is(err, chain.ErrDamaged) {
			return false, err
		}
		codec.Fill(u, record)
		hasValue := u.Effect == chain.EffectPut || u.Effect == chain.EffectAppend
		// The sum of an append comes from its hash state, which nothing else checks.
		if u.Seq != seq || u.Object().Sum() != v.Records[i].Sum || hasValue && chain.Checksum(u.Value) != u.Checksum {
			*u, whole = chain.Update{Seq: seq}, false
		}
		hint := s.hintFor(v.ID, &record, 0, 0)
		hint.Place = place
		r.sent, use.pins = append(r.sent, hint), use.pins+1
	}
	return whole, nil
}

// markLost changes only the memory, since the log may have a gap.
func (s *Store) markLost(lost losses) {
	for id, l := range lost {
		s.opts.Logger.Error("a volume is damaged and needs a new copy", "volume", id)
		state := &s.replica(id).state
		w := chain.Write{Kind: chain.WriteStanding, Volume: id}
		w.Standing = chain.Standing{Epoch: max(state.Epoch, l.epoch), Phase: chain.PhaseLost, Damaged: true}
		if l.sent {
			w.Kind, w.Seq, w.Ledger = chain.WriteRebase, state.Committed, &state.Ledger
		}
		s.apply(&w, 0, 0)
	}
}

// saveLosses does not wait for room. A crash or a failure before it ends leaves the evidence for the next Open.
func (s *Store) saveLosses() error {
	s.beginCut()
	c := s.saver.cut
	err := s.save(c)
	if disk.IsFull(err) {
		s.ranOut()
		err = s.save(c)
	}
	if err == nil {
		s.endCut(c)
	}
	return err
}
