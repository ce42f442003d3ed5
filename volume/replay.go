package volume

import (
	"bytes"
	"fmt"

	"github.com/catenastore/catena/chain"
	"github.com/catenastore/catena/volume/internal/codec"
	"github.com/catenastore/catena/volume/internal/segment"
)

// replay applies the batches that follow the last checkpoint.
type replay struct {
	store   *Store
	next    uint64 // the number of the batch that should come next
	damaged bool   // a synced batch is missing
	lost    losses
}

func (r *replay) run(logs []*segment.File) error {
	s := r.store
	for _, file := range logs {
		content, err := file.Recover()
		if err != nil {
			return err
		}
		s.segments.log = s.segments.add(file)
		for frame := range segment.Frames(content, s.folder.salt()) {
			if err := r.take(frame); err != nil {
				return beyondRepair(fmt.Errorf("batch %d: %w", frame.Number, err))
			}
		}
		if r.damaged { // its footer must not cover the evidence
			s.segments.log.frameBytes = uint32(len(content))
		}
	}
	for _, replica := range s.replicas {
		for _, u := range replica.state.Sent {
			u.Value = bytes.Clone(u.Value) // or it would keep its whole file in memory
		}
	}
	if !r.damaged {
		return nil
	}
	// The missing batches may have written to any volume.
	s.opts.Logger.Error("the log is damaged")
	for id, replica := range s.replicas {
		if _, known := r.lost[id]; !known && replica.space.Generation != 0 {
			r.lost[id] = loss{}
		}
	}
	r.next++ // past any header that was found
	return nil
}

// take skips the frames from a file's earlier use, and a last one that was never synced.
func (r *replay) take(frame segment.Frame) error {
	log := r.store.segments.log
	if frame.Number < r.next || frame.Number == r.next && frame.Payload == nil {
		return nil
	}
	if r.damaged = r.damaged || frame.Number > r.next || frame.Offset != int(log.frameBytes)+segment.HeaderBytes; r.damaged {
		r.next = frame.Number
		return codec.DecodeWrites(frame.Payload, func(w *chain.Write, _, _ int) error {
			r.lost[w.Volume] = loss{r.lost[w.Volume].sent, max(r.lost[w.Volume].epoch, w.Standing.Epoch)}
			return nil
		})
	}
	r.next, log.frameBytes = r.next+1, uint32(frame.Offset+len(frame.Payload))
	return codec.DecodeWrites(frame.Payload, func(w *chain.Write, offset, length int) error {
		if !codec.Follows(&r.store.replica(w.Volume).state, w) {
			return fmt.Errorf("it does not follow the checkpoint of volume %d", w.Volume)
		}
		if r.store.apply(w, uint32(frame.Offset+offset), uint32(length)); w.Kind == chain.WriteClear {
			delete(r.lost, w.Volume)
		}
		return nil
	})
}
