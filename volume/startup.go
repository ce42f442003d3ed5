package volume

import (
	"errors"
	"fmt"

	"github.com/catenastore/catena/chain"
	"github.com/catenastore/catena/placement"
	"github.com/catenastore/catena/volume/internal/codec"
	"github.com/catenastore/catena/volume/internal/order"
	"github.com/catenastore/catena/volume/internal/segment"
)

// startup fills the catalog from the last checkpoint and the log. Nothing else uses the store yet, so it takes no lock.
type startup struct {
	*env
	folder      *folder
	catalog     *catalog
	segmentIO   *segmentIO
	checkpoints *checkpointer
	ordering    *ordering
}

// losses holds the volumes that must open as lost.
type losses map[placement.VolumeID]loss

type loss struct {
	sentDamaged bool            // some uncommitted updates could not be read
	epoch       placement.Epoch // the highest in the log beyond its damage
}

// run leaves the catalog as it was after the last batch that was synced, with
// a new log segment and an open batch. A volume that may lack anything is marked as lost.
func (s *startup) run() error {
	c := s.catalog
	last, err := s.folder.load()
	if err != nil {
		return err
	}
	c.hashKey, c.generation = s.folder.hashKey(), last.Generation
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
		s.ordering.rebuildAfterStart()
	}
	firstLogMissing := len(logs) == 0 || logs[0].Number != last.Log
	r := replay{env: s.env, catalog: c, salt: s.folder.salt(), next: last.Batch + 1, lost: lost, damaged: firstLogMissing}
	if err := r.run(logs); err != nil {
		return err
	}
	c.segments.startLog()
	c.mark.Store(r.next - 1)
	c.batches.start(r.next, c.segments.log)
	if r.damaged || len(lost) > 0 {
		// The log may have a gap, so only a checkpoint can record the losses.
		// If that fails or is cut short, the next start finds the same damage.
		s.markLost(lost)
		return s.checkpoints.checkpointAtStart()
	}
	if r.next > 1 {
		s.checkpoints.beginCut() // which names the new log segment, so that its loss would show
	}
	return nil
}

// openSegments returns the log beyond the checkpoint. It removes the
// other segments that the checkpoint does not name, which a crash has left.
func (s *startup) openSegments(last *codec.Checkpoint) (logs []*segment.File, err error) {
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
	t := &s.catalog.segments
	*t = segmentTable{dir: dir, all: make(map[uint32]*segmentUse), last: last.Log}
	for _, saved := range last.Segments {
		u := t.add(dir.File(saved.Number, saved.Packed))
		u.frameBytes, u.footerBytes = saved.FrameBytes, saved.FooterBytes
	}
	for _, f := range files {
		t.last = max(t.last, f.Number)
		switch {
		case !f.Packed && f.Number >= last.Log:
			logs = append(logs, f)
		case t.all[f.Number] == nil:
			err = errors.Join(err, dir.Remove(f))
		}
	}
	return logs, err
}

// openOrder asks for a rebuild if a table is damaged, or if the checkpoint says that the tables lack objects.
func (s *startup) openOrder(last *codec.Checkpoint) (err error) {
	s.catalog.order, err = order.Open(s.folder.path(orderDir), last.Runs)
	if errors.Is(s.ordering.rebuildIfBroken(s.ordering.round(), err), errRebuilding) {
		return nil
	}
	if !last.Ordered {
		s.ordering.rebuildAfterStart()
	}
	return err
}

// loadVolumes makes the replicas as of the checkpoint, and returns those that differ from what it says of them.
func (s *startup) loadVolumes(last *codec.Checkpoint, volumes []*codec.Volume) (losses, error) {
	c := s.catalog
	summary := &checkpointSummary{generation: last.Generation, generations: map[placement.VolumeID]uint32{}, entries: c.order.Size().Entries}
	for _, v := range volumes {
		c.setGeneration(c.replica(v.ID), v.Generation)
		summary.generations[v.ID] = v.Generation
		summary.objects += int64(v.Digest.Count)
	}
	c.saved.Store(summary)

	if err := s.reindex(last.Segments, volumes); err != nil {
		return nil, err
	}

	lost := make(losses)
	for _, v := range volumes {
		sentDamaged, err := s.loadState(v)
		if err != nil {
			return nil, err
		}
		if r := c.replicas[v.ID]; sentDamaged || r.digest != v.Digest || r.pieceCount != v.Pieces {
			lost[v.ID] = loss{sentDamaged: sentDamaged}
		}
	}
	return lost, nil
}

// loadState sets a replica's state, and reads the records of its uncommitted updates.
// An update that is damaged is replaced by an empty one, so that the log can still be replayed.
func (s *startup) loadState(v *codec.Volume) (sentDamaged bool, err error) {
	c := s.catalog
	r := c.replicas[v.ID]
	r.state = v.State
	for i, u := range r.state.Sent {
		place, seq := v.Records[i].Place, r.state.Committed+chain.Seq(i+1)
		use := c.segments.all[place.Segment]
		if use == nil {
			return false, beyondRepair(fmt.Errorf("the checkpoint lacks segment %d", place.Segment))
		}
		record, err := location{piece: piece{place: place, sum: v.Records[i].Sum}, file: use.File}.read("", withValue)
		if err != nil && !errors.Is(err, chain.ErrDamaged) {
			return false, err
		}
		codec.Fill(u, record)
		hasValue := u.Effect == chain.EffectPut || u.Effect == chain.EffectAppend
		// The sum of an append comes from its hash state, which nothing else checks.
		if u.Seq != seq || u.Object().Sum() != v.Records[i].Sum || hasValue && chain.Checksum(u.Value) != u.Checksum {
			*u, sentDamaged = chain.Update{Seq: seq}, true
		}
		hint := c.hintFor(v.ID, &record, 0, 0)
		hint.Place = place
		r.sent = append(r.sent, hint)
		use.pins++
	}
	return sentDamaged, nil
}

// markLost changes only the memory.
func (s *startup) markLost(lost losses) {
	for id, l := range lost {
		s.opts.Logger.Error("a volume is damaged and needs a new copy", "volume", id)
		state := &s.catalog.replica(id).state
		w := chain.Write{Kind: chain.WriteStanding, Volume: id}
		w.Standing = chain.Standing{Epoch: max(state.Epoch, l.epoch), Phase: chain.PhaseLost, Damaged: true}
		if l.sentDamaged { // a rebase also drops Sent
			w.Kind, w.Seq, w.Ledger = chain.WriteRebase, state.Committed, &state.Ledger
		}
		s.catalog.apply(&w, 0, 0)
	}
}
