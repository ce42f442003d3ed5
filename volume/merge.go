package volume

import (
	"github.com/catenastore/catena/volume/internal/codec"
	"github.com/catenastore/catena/volume/internal/order"
)

// allowedDeadShare of the order's entries may be dead before all its runs are merged.
var allowedDeadShare = [...]float64{whenBusy: 0.25, whenIdle: 0.1, whenFull: 0.02}

// Beyond these a merge is behind, and takes no rest.
const maxRuns, maxDeadShare = 32, 0.45

// merger keeps the order's runs few, and drops its dead entries. One goroutine uses it at a time.
type merger struct {
	*env
	catalog     *catalog
	checkpoints *checkpointer
	ordering    *ordering
	pacing      *pacing
}

func (m *merger) run() {
	idle := idleTimer{pacing: m.pacing}
	for m.wait(m.opts.tick, m.mergeDue) {
		m.warn("merge tables", m.merge(idle.urgency()))
	}
}

// merge first merges all runs if that is worth it. Then it merges some at a time, until the order finds no more to do.
func (m *merger) merge(now urgency) error {
	for all := m.worthMergingAll(now); ; all = false {
		round, saved := m.ordering.round(), m.catalog.saved.Load()
		merged, err := m.catalog.order.Merge(all, order.Policy{
			// Only a clear that is in a checkpoint counts. A later one may
			// not be durable, and the merged run could be saved before it is.
			Dead: func(key []byte) bool { return saved.cleared(codec.KeyspaceOf(key)) },
			Pace: m.pacing.pacer(m.behind),
		})
		if err := m.ordering.rebuildIfBroken(round, err); err != nil || !merged {
			return err
		}
		if now != whenBusy { // a busy store's next one comes soon enough
			m.checkpoints.request() // which frees the old tables
		}
	}
}

// worthMergingAll reports whether dead entries cost readers too much time, or the disk too much space.
// In the first case it also makes a checkpoint, since a merge sees only the deletions that are on disk.
func (m *merger) worthMergingAll(now urgency) bool {
	if m.catalog.order.Wasteful() {
		m.warn("save deletions for a merge", m.checkpoints.checkpoint())
		return true
	}
	dead := m.deadShare()
	return dead > allowedDeadShare[now] && (now != whenBusy || dead*float64(m.catalog.order.Size().Bytes) > float64(m.limits.segment/4))
}

func (m *merger) behind() bool {
	return m.catalog.order.Size().Runs > maxRuns || m.deadShare() > maxDeadShare
}

// deadShare estimates the share of the entries on disk that are dead, from the two that each object of the
// last checkpoint has. It leaves out the entries that a checkpoint under way has added, whose objects are not counted yet.
func (m *merger) deadShare() float64 {
	saved := m.catalog.saved.Load()
	if entries := min(m.catalog.order.Size().Entries, saved.entries); entries > 0 {
		return 1 - float64(2*saved.objects)/float64(entries)
	}
	return 0
}
