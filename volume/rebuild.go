package volume

import (
	"errors"
	"time"

	"github.com/catenastore/catena/chain"
	"github.com/catenastore/catena/volume/internal/codec"
)

// rebuilder makes the order again from the records in the segments. It must not run beside the collector,
// which could move a record from a segment that it has yet to read into one that it does not know.
type rebuilder struct {
	*env
	catalog     *catalog
	segmentIO   *segmentIO
	checkpoints *checkpointer
	ordering    *ordering
}

// rebuild does nothing if the order is complete. It reads only the segments that have ended.
// An object that has changed since the last checkpoint, or changes meanwhile, is put in the order by its write.
func (b *rebuilder) rebuild() error {
	round, began := b.ordering.round(), time.Now()
	if round.complete() {
		return nil
	}
	var segments []*segmentUse
	b.checkpoints.betweenSaves(func() {
		b.ordering.beginRebuild()
		segments = b.endedSegments()
	})
	for _, u := range segments {
		err := b.segmentIO.readLive(u, codec.MaxHeadBytes, b.add)
		// The objects that this leaves out cannot be read either, which reads and the scrub report.
		if err != nil && !errors.Is(err, chain.ErrDamaged) {
			return err
		}
		if b.stopping() {
			return errClosed
		}
		if b.catalog.order.BufferedBytes() >= b.limits.orderBuffer {
			if err := b.checkpoints.checkpoint(); err != nil {
				return err
			}
		}
	}
	if b.ordering.endRebuild(round) {
		b.opts.Logger.Info("the order of the objects is whole again", "took", time.Since(began))
	}
	b.checkpoints.request()
	return nil
}

func (b *rebuilder) endedSegments() (ended []*segmentUse) {
	c := b.catalog
	c.mu.Lock()
	defer c.mu.Unlock()
	for _, u := range c.segments.all {
		if u.ended() {
			ended = append(ended, u)
		}
	}
	return ended
}

// add puts a record's header in the order, if the record is still the last of its object.
func (b *rebuilder) add(hint *codec.Hint, head []byte) error {
	record, err := codec.DecodeHead(head, "", hint.Sum)
	c := b.catalog
	c.mu.Lock()
	defer c.mu.Unlock()
	ref := objectRef{c.replicas[hint.Volume], hint.Hash}
	switch now, found := ref.current(); {
	case !found || now.Place != hint.Place:
	case err != nil:
		b.ordering.skip(hint.Volume)
	default:
		c.putInOrder(ref.replica, &record.Header, false)
	}
	return nil
}
