package volume

import (
	"errors"
	"sync/atomic"
	"time"

	"github.com/catenastore/catena/chain"
	"github.com/catenastore/catena/placement"
	"github.com/catenastore/catena/volume/internal/codec"
	"github.com/catenastore/catena/volume/internal/order"
)

const orderPoll = 25 * time.Millisecond

var errReordering = errors.New("the order of the objects is being made again")

// sorter says whether the order holds every object.
type sorter struct {
	round atomic.Uint64 // even while it does; it only grows
	// lacking holds the volumes with records that the last reorder could not read. Store.mu guards it.
	lacking map[placement.VolumeID]bool
}

func (t *sorter) whole(round uint64) bool { return round%2 == 0 && t.round.Load() == round }

// checkOrder says whether a view is whole, given the round from before it was taken.
func (s *Store) checkOrder(round uint64) error {
	switch {
	case s.stopping():
		return errClosed
	case !s.sorter.whole(round):
		return errReordering
	}
	return nil
}

// distrust has the order made again if err shows a damaged table, and then returns errReordering.
func (s *Store) distrust(round uint64, err error) error {
	if !errors.Is(err, order.ErrBroken) {
		return err
	}
	// A reorder that is under way starts again, since it may have written the bad table itself.
	if s.sorter.round.CompareAndSwap(round, round+1+round%2) {
		s.opts.Logger.Warn("a table cannot be read, so the order of the objects is made again from the segments", "error", err)
		s.collectDue.Raise()
	}
	return errReordering
}

// reorder makes the order again, if it must. It runs in the collector's place, so no record moves
// meanwhile. Objects that change meanwhile, or have since the last checkpoint, are noted as ever.
func (s *Store) reorder() error {
	round, began := s.sorter.round.Load(), time.Now()
	if round%2 == 0 {
		return nil
	}
	s.saver.running.Lock()
	s.order.Reset()
	s.mu.Lock()
	s.sorter.lacking = map[placement.VolumeID]bool{}
	s.mu.Unlock()
	uses := s.endedSegments()
	s.saver.running.Unlock()
	for _, u := range uses {
		err := s.readLive(u, codec.MaxHeadBytes, s.noteAgain)
		// The objects that this leaves out cannot be read either, which reads and the scrub report.
		if err != nil && !errors.Is(err, chain.ErrDamaged) {
			return err
		}
		if s.stopping() {
			return errClosed
		}
		if s.order.BufferedBytes() >= s.limits.noted {
			if err := s.checkpoint(); err != nil {
				return err
			}
		}
	}
	if s.sorter.round.CompareAndSwap(round, round+1) {
		s.opts.Logger.Info("the order of the objects is whole again", "took", time.Since(began))
	}
	s.wantCheckpoint()
	return nil
}

func (s *Store) noteAgain(hint *codec.Hint, head []byte) error {
	record, err := codec.DecodeHead(head, "", hint.Sum)
	s.mu.Lock()
	defer s.mu.Unlock()
	ref := objectRef{s.replicas[hint.Volume], hint.Hash}
	switch now, found := ref.current(); {
	case !found || now.Place != hint.Place:
	case err != nil:
		s.sorter.lacking[hint.Volume] = true
	default:
		s.notePut(ref.replica, &record.Header, false)
	}
	return nil
}

// readable takes the news that all of a volume's records can be read. If a reorder had left some out, it is repeated.
func (s *Store) readable(v placement.VolumeID) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if round := s.sorter.round.Load(); s.sorter.lacking[v] && round%2 == 0 && s.sorter.round.CompareAndSwap(round, round+1) {
		s.collectDue.Raise()
	}
}

func (s *Store) endedSegments() (uses []*segmentUse) {
	s.mu.Lock()
	defer s.mu.Unlock()
	for _, u := range s.segments.all {
		if u.footerBytes > 0 {
			uses = append(uses, u)
		}
	}
	return uses
}
