package volume

import (
	"github.com/catenastore/catena/volume/internal/codec"
	"github.com/catenastore/catena/volume/internal/order"
)

// deadEntries is the share of the order's entries that may be dead before all its runs are merged.
var deadEntries = [...]float64{whenBusy: 0.25, whenIdle: 0.1, whenFull: 0.02}

// Beyond these a merge takes no rest.
const maxRuns, maxDeadEntries = 32, 0.45

func (s *Store) runMerges() {
	var lull lull
	for s.wait(s.opts.tick, s.mergeDue) {
		s.warn("merge tables", s.merge(lull.urgency(s)))
	}
}

// merge keeps the order's runs few, and drops its dead entries.
func (s *Store) merge(now urgency) error {
	for all, merged := s.orderWasteful(now), true; merged; all = false {
		round, last := s.sorter.round.Load(), s.saver.last.Load()
		var err error
		merged, err = s.order.Merge(all, order.Policy{
			// A later clear may not be durable, and the merged run could be saved before it is.
			Dead: func(key []byte) bool { return last.cleared(codec.KeyspaceOf(key)) },
			Pace: s.pacer(func() bool { return s.order.Size().Runs > maxRuns || s.deadShare() > maxDeadEntries }),
		})
		if err := s.distrust(round, err); err != nil {
			return err
		}
		if merged && (all || now != whenBusy) {
			s.wantCheckpoint() // which frees the old tables
		}
	}
	return nil
}

func (s *Store) orderWasteful(now urgency) bool {
	if s.order.Wasteful() {
		s.warn("save deletions for a merge", s.checkpoint())
		return true
	}
	dead := s.deadShare()
	return dead > deadEntries[now] && (now != whenBusy || dead*float64(s.order.Size().Bytes) > float64(s.limits.segment/4))
}

// deadShare is of the order's entries on disk. Those that a checkpoint has flushed, and not yet counted, are not dead.
func (s *Store) deadShare() float64 {
	last := s.saver.last.Load()
	if entries := min(s.order.Size().Entries, last.entries); entries > 0 {
		return 1 - float64(2*last.objects)/float64(entries)
	}
	return 0
}
