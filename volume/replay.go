package volume

import (
	"bytes"
	"fmt"

	"github.com/catenastore/catena/chain"
	"github.com/catenastore/catena/volume/internal/codec"
	"github.com/catenastore/catena/volume/internal/segment"
)

// replay applies the batches that follow the last checkpoint. Nothing else uses the store yet.
type replay struct {
	*env
	catalog *catalog
	salt    uint64

	next    uint64 // the number of the batch that should come next
	damaged bool   // a synced batch is missing, so no later one is applied, and every volume is lost
	lost    losses
}

func (r *replay) run(logs []*segment.File) error {
	c := r.catalog
	for _, file := range logs {
		content, err := file.Recover()
		if err != nil {
			return err
		}
		c.segments.log = c.segments.add(file)
		for frame := range segment.Frames(content, r.salt) {
			if err := r.take(frame); err != nil {
				return beyondRepair(fmt.Errorf("batch %d: %w", frame.Number, err))
			}
		}
		// The footer must not overwrite the frames that show the damage: after a crash, the next start needs them.
		if r.damaged {
			c.segments.log.frameBytes = uint32(len(content))
		}
	}
	for _, replica := range c.replicas {
		for _, u := range replica.state.Sent {
			u.Value = bytes.Clone(u.Value) // or it would keep its whole file in memory
		}
	}
	if !r.damaged {
		return nil
	}
	// The missing batches may have written to any volume.
	r.opts.Logger.Error("the log is damaged")
	for id, replica := range c.replicas {
		if _, known := r.lost[id]; !known && !replica.blank() {
			r.lost[id] = loss{}
		}
	}
	r.next++ // past any header that was found
	return nil
}

// take deals with one frame. Any valid header proves that all lower numbers were synced, so a gap is damage.
func (r *replay) take(frame segment.Frame) error {
	log := r.catalog.segments.log
	fromEarlierUse := frame.Number < r.next // of the file
	neverSynced := frame.Number == r.next && frame.Payload == nil
	if fromEarlierUse || neverSynced {
		return nil
	}
	if frame.Number > r.next || frame.Offset != int(log.frameBytes)+segment.HeaderBytes {
		r.damaged = true
	}
	if r.damaged {
		r.next = frame.Number
		return codec.DecodeWrites(frame.Payload, r.loseVolume)
	}
	r.next++
	log.frameBytes = uint32(frame.Offset + len(frame.Payload))
	return codec.DecodeWrites(frame.Payload, func(w *chain.Write, offset, length int) error {
		if !codec.Follows(&r.catalog.replica(w.Volume).state, w) {
			return fmt.Errorf("it does not follow the checkpoint of volume %d", w.Volume)
		}
		r.catalog.apply(w, uint32(frame.Offset+offset), uint32(length))
		if w.Kind == chain.WriteClear { // whatever the volume had lost no longer matters
			delete(r.lost, w.Volume)
		}
		return nil
	})
}

// loseVolume takes a write from beyond the damage. Only its epoch is kept, which must not go back.
func (r *replay) loseVolume(w *chain.Write, _, _ int) error {
	l := r.lost[w.Volume]
	l.epoch = max(l.epoch, w.Standing.Epoch)
	r.lost[w.Volume] = l
	return nil
}
